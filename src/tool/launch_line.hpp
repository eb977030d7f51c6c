// The words after `pintcast run` and `pintcast try`: PROGRAM ..., or OPTIONS -- PROGRAM ...
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace pintcast {

struct LaunchLine {
  std::vector<std::string> options;
  /// With its arguments, and ended by a null pointer.
  char **program;

  /// Empty unless the words name a program.
  static std::optional<LaunchLine> of(char **words);

  /// As PETSC_OPTIONS holds them. Throws for what PETSc would drop or misread there.
  std::string options_for_petsc() const;
  /// As the user would type it.
  std::string str() const;
};

} // namespace pintcast
