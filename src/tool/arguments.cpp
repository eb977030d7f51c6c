#include "tool/arguments.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>

namespace pintcast {
namespace {

template <class Number>
bool parse(const std::string &word, Number &value) {
  const char *end = word.data() + word.size();
  const auto [stop, error] = std::from_chars(word.data(), end, value);
  return error == std::errc() && stop == end;
}

PetscInt whole_number(const std::string &option, const std::string &word, PetscInt least) {
  PetscInt value = 0;
  require(parse(word, value) && value >= least, PETSC_ERR_USER_INPUT, option, " is '", word,
          "'. Give a whole number, ", least, " or more");
  return value;
}

} // namespace

Arguments::Arguments(const std::vector<std::string> &words, const std::vector<std::string> &known_options) {
  for (auto word = words.begin(); word != words.end(); ++word) {
    if (*word == "--") {
      files_.insert(files_.end(), word + 1, words.end());
      break;
    }
    if (word->size() < 2 || word->front() != '-') {
      files_.push_back(*word);
      continue;
    }
    const std::string option = word->substr((*word)[1] == '-' ? 1 : 0);
    require(std::count(known_options.begin(), known_options.end(), option) > 0, PETSC_ERR_USER_INPUT,
            "Unknown option '", *word, "'. See pintcast -help");
    require(++word != words.end(), PETSC_ERR_USER_INPUT, option, " needs a value");
    require(options_.emplace(option, *word).second, PETSC_ERR_USER_INPUT, option, " is given twice");
  }
}

std::optional<std::string> Arguments::word(const std::string &option) const {
  const auto found = options_.find(option);
  return found != options_.end() ? std::optional(found->second) : std::nullopt;
}

std::optional<PetscReal> Arguments::real(const std::string &option) const {
  const auto given = word(option);
  if (!given) return std::nullopt;
  PetscReal value = 0;
  require(parse(*given, value) && std::isfinite(value), PETSC_ERR_USER_INPUT, option, " is '", *given,
          "'. Give a number");
  return value;
}

std::optional<PetscInt> Arguments::count(const std::string &option, PetscInt least) const {
  const auto given = word(option);
  return given ? std::optional(whole_number(option, *given, least)) : std::nullopt;
}

std::vector<PetscInt> Arguments::counts(const std::string &option) const {
  std::vector<PetscInt> values;
  std::istringstream list(word(option).value_or(""));
  for (std::string item; std::getline(list, item, ',');) values.push_back(whole_number(option, item, 1));
  return values;
}

} // namespace pintcast
