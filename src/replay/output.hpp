#pragma once

#include "replay/hook_watch.hpp"
#include "replay/replayed_step.hpp"
#include "stepping/fine_stepper.hpp"

namespace pintcast {

/// How the steps of a window reach the program's monitors, hooks and trajectory.
class Output {
public:
  virtual ~Output() = default;
  /// Takes the steps of this group's slices as they are made.
  virtual StepKeeper &keeper() = 0;
  /// The solution is the first `steps` of each leading slice. The TS is back at the start of the window.
  virtual void deliver(const Slicing &slicing, std::vector<PetscInt> steps) = 0;
  virtual bool finished() const = 0;
  /// Collective over all groups. Stands in for the next step of TSSolve(), unless the program has done
  /// something since the last that makes it wrong. If it throws and is finished(), all groups have.
  virtual std::optional<Interference> step(ReplayedStep &replayed) = 0;
};

} // namespace pintcast
