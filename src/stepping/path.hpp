#pragma once

#include "support/dense.hpp"
#include "support/vec.hpp"

namespace pintcast {

/// This rank's rows of the states along a solve. When they become too many, every other one goes.
class Path {
public:
  explicit Path(PetscInt capacity) : capacity_(capacity) {}

  void clear();
  /// Keeps the state if it is its turn, or if it is the `last`.
  void add(PetscReal time, const std::function<void(Reals &rows)> &read, bool last = false);
  void add(PetscReal time, Vec state, bool last = false);
  const Reals &times() const { return times_; }
  /// Every so many states are kept.
  PetscInt stride() const { return stride_; }
  const Reals &state(PetscInt index) const { return states_[index]; }
  /// By a polynomial through the `points` nearest states.
  void interpolate(PetscReal time, PetscInt points, Vec result) const;

private:
  PetscInt capacity_;
  PetscInt stride_ = 1;
  PetscInt offered_ = 0;
  Reals times_;
  /// May be longer than times_, so that memory is used again.
  std::vector<Reals> states_;
};

} // namespace pintcast
