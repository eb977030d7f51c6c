#pragma once

#include "support/dense.hpp"
#include "support/error.hpp"

#include <map>

namespace pintcast {

/// The words after a command: options, each with one value, and files. "--" ends the options.
class Arguments {
public:
  Arguments(const std::vector<std::string> &words, const std::vector<std::string> &known_options);

  const std::vector<std::string> &files() const { return files_; }
  std::optional<std::string> word(const std::string &option) const;
  std::optional<PetscReal> real(const std::string &option) const;
  std::optional<PetscInt> count(const std::string &option, PetscInt least = 1) const;
  /// Whole numbers from 1 up, separated by commas.
  std::vector<PetscInt> counts(const std::string &option) const;

private:
  std::map<std::string, std::string> options_;
  std::vector<std::string> files_;
};

} // namespace pintcast
