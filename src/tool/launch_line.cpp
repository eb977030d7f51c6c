#include "tool/launch_line.hpp"

#include "support/error.hpp"

#include <algorithm>
#include <cctype>
#include <cstring>

namespace pintcast {
namespace {

/// A negative number is a value.
bool is_option_name(const std::string &word) {
  return word.size() > 1 && word[0] == '-' && std::isdigit(static_cast<unsigned char>(word[1])) == 0 &&
         word[1] != '.' && word != "-inf";
}

std::string quoted_for_shell(const std::string &word) {
  const auto is_plain = [](unsigned char c) {
    return std::isalnum(c) != 0 || std::strchr("%+,-./:=@_", c) != nullptr;
  };
  if (!word.empty() && std::all_of(word.begin(), word.end(), is_plain)) return word;
  std::string quoted = "'";
  for (const char c : word) quoted += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return quoted + "'";
}

} // namespace

std::optional<LaunchLine> LaunchLine::of(char **words) {
  LaunchLine line{{}, words};
  if (*words != nullptr && **words == '-') {
    for (; *words != nullptr && std::strcmp(*words, "--") != 0; ++words) line.options.emplace_back(*words);
    line.program = *words != nullptr ? words + 1 : words;
  }
  return *line.program != nullptr ? std::optional(line) : std::nullopt;
}

std::string LaunchLine::options_for_petsc() const {
  std::string all;
  for (std::size_t i = 0; i < options.size(); ++i) {
    const std::string &word = options[i];
    require(is_option_name(word) || (i > 0 && is_option_name(options[i - 1])), PETSC_ERR_USER_INPUT, "'",
            word, "' before -- is neither an option nor the value of one. The program comes after --");
    const bool needs_quotes = word.empty() || word[0] == '"' || word.find(' ') != std::string::npos;
    require(!needs_quotes || word.find('"') == std::string::npos, PETSC_ERR_USER_INPUT, "PETSc cannot take '",
            word, "' before --, because of its quotes. Give that option after the program");
    all += needs_quotes ? text(" \"", word, "\"") : text(" ", word);
  }
  return all;
}

std::string LaunchLine::str() const {
  std::string line;
  for (const std::string &word : options) line += quoted_for_shell(word) + " ";
  line += "--";
  for (char **word = program; *word != nullptr; ++word) line += " " + quoted_for_shell(*word);
  return line;
}

} // namespace pintcast
