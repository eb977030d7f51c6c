// What a program may do with the results of several solves, and what their errors then mean.
#pragma once

#include "parareal/convergence_test.hpp"

namespace pintcast {

/// Carries the error of one solve into the next, if that goes on from it. Collective over one group.
class SolveChain {
public:
  /// The TS is at the start of a solve.
  void begin(TS ts);
  /// Whether it starts at the time or from the state where the last ended.
  bool continues() const { return continues_; }
  /// The relative error of its initial state.
  PetscReal error() const { return continues_ ? error_ : 0; }
  void end(TS ts, PetscReal error);
  /// Returns the error of the last solve, which is not to be followed any further.
  PetscReal give_up();

private:
  std::optional<PetscReal> end_time_;
  PetscReal end_norm_ = 0, error_ = 0;
  bool continues_ = false;
};

/// All that is kept of a solve to compare it with the next.
struct SolveDigest {
  /// Fingerprints of the initial state, and of the function across the first window.
  Reals problem;
  /// A fingerprint of the final state, and its relative error.
  PetscReal result = 0, error = 0;
};

/// Whether the problems differ as little as those of a finite difference do, and the results by too little
/// beside their errors.
bool spoils_difference(const SolveDigest &first, const SolveDigest &second);

} // namespace pintcast
