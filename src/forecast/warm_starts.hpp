#pragma once

#include "stepping/fine_stepper.hpp"

#include <map>

namespace pintcast {

/// Newton guesses for a slice from its own steps in the sweep before. They improve as the iteration
/// converges.
class WarmStarts {
public:
  /// It keeps up to `capacity` states of each slice.
  WarmStarts(TS ts, PetscInt capacity) : ts_(ts), capacity_(capacity) {}

  /// The steps will go from where the TS is to `end_time`. The result also keeps them for the next sweep.
  std::unique_ptr<StepGuesses> begin(PetscInt slice, PetscReal end_time);

private:
  TS ts_;
  PetscInt capacity_;
  std::map<PetscInt, Path> paths_;
};

} // namespace pintcast
