#pragma once

#include "support/stencil.hpp"

#include <functional>

namespace pintcast {

/// The coordinates of the training runs over time, each less its initial value. They are stored at knots,
/// as modes x runs matrices, which are fetched when needed and interpolated in between.
class Traces {
public:
  using Fetch = std::function<void(PetscInt knot, Matrix &values)>;

  Traces(Reals knots, PetscInt modes, PetscInt runs, Fetch fetch);

  const Reals &knots() const { return knots_; }
  PetscInt modes() const { return modes_; }
  PetscInt runs() const { return runs_; }
  bool covers(PetscReal time) const { return lies_within(knots_, time); }

  /// Valid until another knot is asked for.
  const Matrix &at_knot(PetscInt knot) const;
  Matrix at(PetscReal time) const { return combine(value_stencil(knots_, time)); }
  Matrix rate_at(PetscReal time) const { return combine(rate_stencil(knots_, time)); }
  /// For each leading mode, a times x runs matrix of its change since `anchor`.
  std::vector<Matrix> changes(PetscReal anchor, const Reals &times, PetscInt modes) const;

private:
  struct Slot {
    PetscInt knot = -1;
    Matrix values;
  };

  Matrix combine(const Stencil &stencil) const;

  Reals knots_;
  PetscInt modes_;
  PetscInt runs_;
  Fetch fetch_;
  mutable std::array<Slot, Stencil::max_width + 2> recent_;
};

} // namespace pintcast
