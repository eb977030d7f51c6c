#pragma once

#include "propagators/coarse_kit.hpp"

namespace pintcast {

/// A TS of pintcast's own for the program's equation, with its own matrix and solver. Collective over one
/// group.
class CoarseIntegrator {
public:
  CoarseIntegrator(CoarseKit &kit, const std::string &type, Vec like);
  CoarseIntegrator(const CoarseIntegrator &) = delete;
  CoarseIntegrator &operator=(const CoarseIntegrator &) = delete;

  TS ts() const { return ts_; }
  Vec state() const { return state_; }
  /// Starts from `state`, and turns any failure of `steps` into a PropagationFailure.
  void run(PetscReal time, Vec state, const std::function<void()> &steps);
  void step() { kit_.meter.take_step(ts_); }

private:
  static PetscErrorCode residual(TS, PetscReal time, Vec state, Vec rate, Vec result, void *self);
  static PetscErrorCode slope(TS, PetscReal time, Vec state, Vec result, void *self);
  static PetscErrorCode jacobian(TS, PetscReal time, Vec state, Vec rate, PetscReal shift, Mat, Mat matrix,
                                 void *self);

  void evaluate(PetscReal time, Vec state, Vec rate, Vec result);

  CoarseKit &kit_;
  Handle<TS> ts_;
  Handle<Vec> state_;
  /// State, rate and result, in vectors of the kind that the program expects.
  std::array<Handle<Vec>, 3> inner_;
  PetscReal last_residual_ = 0;
};

} // namespace pintcast
