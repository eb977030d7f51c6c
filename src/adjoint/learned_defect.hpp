#pragma once

#include "support/dense.hpp"
#include "support/vec.hpp"

namespace pintcast {

/// What one adjoint solve has found for one slice and one cost.
struct DefectSample {
  /// Of the forward solve, where the adjoint of the slice starts.
  Handle<Vec> state;
  Handle<Vec> start;
  /// What the adjoint steps make of `start`, less what the tangent makes of it.
  Handle<Vec> defect;
};

/// Forecasts the defect of a slice from earlier solves. It is linear in the start value and smooth in the
/// state, so the weights are those of a kernel with these two factors. Collective over one group.
class LearnedDefect {
public:
  LearnedDefect() = default;
  /// With a cost integral the defect has a part that does not depend on the start value.
  LearnedDefect(std::vector<DefectSample> samples, Vec state, bool with_integral);

  void add(Vec start, Vec result) const;

private:
  std::vector<DefectSample> samples_;
  PetscReal constant_ = 0;
  /// Between the samples, and the state's factor between each and the present case.
  Matrix kernel_;
  Reals closeness_;
};

} // namespace pintcast
