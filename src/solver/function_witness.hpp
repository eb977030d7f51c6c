#pragma once

#include "propagators/ts_equation.hpp"
#include "spacetime/space_time.hpp"

namespace pintcast {

/// Notices that the program's function at the start of a window has become another one, as one with a latch
/// does once it has seen later times. The seams of the slices need not show that. Every function is
/// collective over all groups.
class FunctionWitness {
public:
  /// Throws if the groups' functions differ. A witness that is not `needed` sees nothing.
  FunctionWitness(const SpaceTime &comms, TsEquation &equation, const Instant &instant, Vec state,
                  bool needed);

  /// Relative, since the constructor.
  PetscReal change() const;
  void require_no_change() const;

private:
  PetscReal print() const;

  const SpaceTime &comms_;
  TsEquation &equation_;
  Instant instant_;
  Vec state_;
  bool needed_;
  PetscReal first_print_;
};

} // namespace pintcast
