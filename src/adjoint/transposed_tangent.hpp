#pragma once

#include "propagators/coarse_kit.hpp"
#include "replay/tape.hpp"

namespace pintcast {

/// The transpose of TsTangent's steps along a stretch of a tape: a cheap stand-in for its adjoint. One that
/// has no steps, or whose solver has failed, changes nothing. Collective over one group.
class TransposedTangent {
public:
  TransposedTangent() = default;
  /// Goes back from step `top` to step `bottom` in `steps` steps. The group holds all steps after `bottom`.
  TransposedTangent(CoarseKit &kit, Tape &tape, PetscInt top, PetscInt bottom, PetscInt steps);

  void apply(Vec gradient);

private:
  struct Step {
    Handle<KSP> solver;
    /// dF/dx' is one of these, or the identity.
    Handle<Mat> mass;
    Handle<Vec> mass_diagonal;
    PetscReal shift = 0;
  };

  Step factor(const OwnJacobian::Point &point, PetscReal length) const;
  void solve(const Step &step, Vec known, Vec result) const;

  CoarseKit *kit_ = nullptr;
  std::vector<Step> steps_;
  Handle<Vec> stage_, solved_;
};

} // namespace pintcast
