#include "plugin/unused_options.hpp"

#include "spacetime/group_count.hpp"
#include "spacetime/world.hpp"
#include "support/collective.hpp"
#include "support/handle.hpp"

#include <algorithm>
#include <set>

namespace pintcast {
namespace {

using OptionNames = std::vector<std::string>;

std::set<std::string> prefixes_read;
bool any_declined = false;
/// A copy, since petsc4py frees the arguments before PETSc ends.
std::set<std::string> handed_on;

bool mentions(const std::string &word, const char *part) { return word.find(part) != std::string::npos; }

bool is_for_a_ts(const std::string &word) {
  // The launcher takes the number of groups.
  if (word.empty() || word[0] != '-' || mentions(word, "ts_parareal_groups")) return false;
  return mentions(word, "ts_forecast") || (mentions(word, "ts_parareal") && !any_declined);
}

OptionNames left_in_database() {
  PetscInt left = 0;
  char **names = nullptr;
  OptionNames found;
  check(PetscOptionsLeftGet(nullptr, &left, &names, nullptr));
  for (PetscInt i = 0; i < left; ++i)
    if (const std::string option = text("-", names[i]); is_for_a_ts(option)) found.push_back(option);
  check(PetscOptionsLeftRestore(nullptr, &left, &names, nullptr));
  return found;
}

OptionNames kept_from_petsc() {
  OptionNames found;
  for (const std::string &word : command_line()) {
    PetscBool present = PETSC_FALSE;
    if (!is_for_a_ts(word) || handed_on.count(word) > 0) continue;
    if (asked(PetscOptionsValidKey, word.c_str()) == PETSC_TRUE)
      check(PetscOptionsHasName(nullptr, nullptr, word.c_str(), &present));
    if (present == PETSC_FALSE) found.push_back(word);
  }
  return found;
}

std::string in_a_row(const OptionNames &names) {
  std::string row;
  for (const std::string &name : names) row += text(row.empty() ? "" : ", ", name);
  return row;
}

std::string remedy_for_leftover(const std::string &option) {
  if (prefixes_read.empty()) return "The program must call TSSetFromOptions()";
  const auto fits = [&](const std::string &prefix) { return option.rfind(text("-", prefix, "ts_"), 0) == 0; };
  if (std::any_of(prefixes_read.begin(), prefixes_read.end(), fits))
    return "Check the spelling against the list that -help prints";
  const std::string &prefix = *prefixes_read.begin();
  return text("Use the prefix of the program's TS, as in -", prefix,
              option.substr(std::min(option.find("ts_parareal"), option.find("ts_forecast"))));
}

} // namespace

void note_options_read(TS ts, bool declined) {
  const char *prefix = asked(TSGetOptionsPrefix, ts);
  prefixes_read.insert(prefix != nullptr ? prefix : "");
  any_declined = any_declined || declined;
}

void note_arguments() {
  int length = 0;
  char **arguments = nullptr;
  check(PetscGetArgs(&length, &arguments));
  if (arguments != nullptr) handed_on.insert(arguments, arguments + length);
}

void warn_of_unused_options() {
  PetscBool wanted = PETSC_TRUE;
  check(PetscOptionsGetBool(nullptr, nullptr, "-options_left", &wanted, nullptr));
  if (!launched() || world_group() > 0 || wanted == PETSC_FALSE) return;
  if (const OptionNames left = left_in_database(); !left.empty())
    notify(PETSC_COMM_WORLD,
           text("warning: no TS took ", in_a_row(left), ". ", remedy_for_leftover(left[0])));
  if (const OptionNames kept = kept_from_petsc(); !kept.empty())
    notify(PETSC_COMM_WORLD,
           text("warning: no TS took ", in_a_row(kept),
                ", since the program does not hand its arguments to PETSc. Give options before the program: "
                "pintcast run OPTIONS -- PROGRAM"));
}

} // namespace pintcast
