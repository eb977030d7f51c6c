#pragma once

#include "spacetime/slicing.hpp"
#include "spacetime/space_time.hpp"
#include "stepping/ts_equation.hpp"

namespace pintcast {

/// Samples the program's function across a window, in the order of time and before anything has called it out
/// of order. A function with a latch, or with a cursor that only moves forward, later gives other values; the
/// interfaces of the slices need not show that. Every function is collective over all groups.
class HiddenStateCheck {
public:
  /// Throws if the groups' functions differ. A check that is not `needed` sees nothing.
  HiddenStateCheck(const SpaceTime &comms, TsEquation &equation, const Slicing &slicing, PetscReal steps,
                   Vec state, bool needed);

  /// The fingerprints that all groups have taken alike.
  const Reals &shared_prints() const { return shared_prints_; }
  /// Relative, since the constructor, and up to the time that the solve can reach.
  PetscReal change(PetscReal until = PETSC_MAX_REAL);
  void require_no_change(PetscReal until);
  /// The processor time of this group's samples so far.
  double seconds() const { return seconds_; }

private:
  const SpaceTime &comms_;
  TsEquation &equation_;
  Vec state_;
  /// Those to be taken again.
  std::vector<Instant> instants_;
  Reals first_prints_, shared_prints_;
  double seconds_ = 0;
};

} // namespace pintcast
