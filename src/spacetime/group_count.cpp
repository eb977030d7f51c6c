#include "spacetime/group_count.hpp"

#include <algorithm>
#include <cctype>
#include <fstream>
#include <vector>

namespace pintcast {
namespace {

using OptionWords = std::vector<std::string>;

bool names_groups(std::string option) {
  const std::string ending = "ts_parareal_groups";
  std::transform(option.begin(), option.end(), option.begin(),
                 [](unsigned char c) { return std::tolower(c); });
  return option.size() >= ending.size() && option.substr(option.size() - ending.size()) == ending;
}

/// Also of YAML, which has "name: value" for "-name value".
OptionWords words_in(std::istream &&lines) {
  OptionWords words;
  for (std::string line; std::getline(lines, line);) {
    std::istringstream rest(line.substr(0, line.find('#')));
    for (std::string word; rest >> word;)
      words.push_back(word.back() == ':' ? "-" + word.substr(0, word.size() - 1) : word);
  }
  return words;
}

std::string variable(const char *name) {
  const char *value = std::getenv(name);
  return value != nullptr ? value : "";
}

// NOLINTNEXTLINE(misc-no-recursion): options files may name others.
void find_last_count(const OptionWords &words, std::optional<std::string> &count, int depth = 0) {
  constexpr int deepest = 16;
  for (std::size_t i = 0; i + 1 < words.size(); ++i) {
    if (words[i][0] == '-' && names_groups(words[i])) count = words[i + 1];
    if ((words[i] == "-options_file" || words[i] == "-options_file_yaml") && depth < deepest)
      find_last_count(words_in(std::ifstream(words[i + 1])), count, depth + 1);
  }
}

} // namespace

std::optional<PetscInt> groups_in_options() {
  PetscInt unused = 0;
  char **names = nullptr;
  std::vector<std::string> options{"-ts_parareal_groups"};
  check(PetscOptionsLeftGet(nullptr, &unused, &names, nullptr));
  for (PetscInt i = 0; i < unused; ++i)
    if (names_groups(names[i])) options.push_back(std::string("-") + names[i]);
  check(PetscOptionsLeftRestore(nullptr, &unused, &names, nullptr));

  std::optional<PetscInt> groups;
  for (const std::string &option : options) {
    PetscInt value = 0;
    PetscBool set = PETSC_FALSE;
    PetscBool present = PETSC_FALSE;
    check(PetscOptionsHasName(nullptr, nullptr, option.c_str(), &present));
    const auto unreadable =
        attempt([&] { check(PetscOptionsGetInt(nullptr, nullptr, option.c_str(), &value, &set)); });
    if (present == PETSC_FALSE) continue;
    require(!unreadable && set == PETSC_TRUE && value >= 1, PETSC_ERR_ARG_OUTOFRANGE, option,
            " needs a whole number, 1 or more");
    require(groups.value_or(value) == value, PETSC_ERR_ARG_INCOMP, "Options ask for ", groups.value_or(0),
            " and for ", value, " time groups, but a program has one split. Give the same number");
    groups = value;
  }
  return groups;
}

std::vector<std::string> command_line() {
  OptionWords command;
  std::ifstream arguments("/proc/self/cmdline");
  for (std::string word; std::getline(arguments, word, '\0');) command.push_back(word);
  return command;
}

std::optional<PetscInt> groups_before_petsc() {
  const OptionWords command = command_line();
  std::optional<std::string> count;
  if (std::count(command.begin(), command.end(), "-skip_petscrc") == 0)
    for (const std::string &path : OptionWords{variable("HOME") + "/.petscrc", ".petscrc", "petscrc"})
      find_last_count(words_in(std::ifstream(path)), count);
  for (const char *name : {"PETSC_OPTIONS", "PETSC_OPTIONS_YAML"})
    find_last_count(words_in(std::istringstream(variable(name))), count);
  find_last_count(command, count);
  if (!count) return std::nullopt;
  PetscInt groups = 0;
  std::istringstream digits(*count);
  require(digits >> groups && digits.eof() && groups >= 1, PETSC_ERR_ARG_OUTOFRANGE,
          "-ts_parareal_groups needs a whole number, 1 or more");
  return groups;
}

} // namespace pintcast
