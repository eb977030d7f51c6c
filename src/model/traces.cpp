#include "model/traces.hpp"

#include <utility>

namespace pintcast {

Traces::Traces(Reals knots, PetscInt modes, PetscInt runs, Fetch fetch)
    : knots_(std::move(knots)), modes_(modes), runs_(runs), fetch_(std::move(fetch)) {}

const Matrix &Traces::at_knot(PetscInt knot) const {
  Slot &slot = recent_[knot % recent_.size()];
  if (slot.knot != knot) {
    if (slot.values.columns() != runs_) slot.values = Matrix(modes_, runs_);
    slot.knot = -1;
    fetch_(knot, slot.values);
    slot.knot = knot;
  }
  return slot.values;
}

Matrix Traces::combine(const Stencil &stencil) const {
  Matrix result(modes_, runs_);
  for (PetscInt i = 0; i < stencil.width; ++i) result.add(stencil.weights[i], at_knot(stencil.first + i));
  return result;
}

std::vector<Matrix> Traces::changes(PetscReal anchor, const Reals &times, PetscInt modes) const {
  std::vector<Matrix> result(modes, Matrix(count(times), runs_));
  const Matrix start = at(anchor);
  for (PetscInt i = 0; i < count(times); ++i) {
    const Matrix now = at(times[i]);
    for (PetscInt run = 0; run < runs_; ++run)
      for (PetscInt mode = 0; mode < modes; ++mode) result[mode](i, run) = now(mode, run) - start(mode, run);
  }
  return result;
}

} // namespace pintcast
