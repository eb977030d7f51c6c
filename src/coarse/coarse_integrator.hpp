#pragma once

#include "coarse/coarse_side.hpp"
#include "coarse/tuning.hpp"

namespace pintcast {

/// A TS of pintcast's own for the program's equation, which solves with the operators of the linearization.
/// Collective over one group.
class CoarseIntegrator {
public:
  CoarseIntegrator(CoarseSide &side, const std::string &type, Vec like);
  CoarseIntegrator(const CoarseIntegrator &) = delete;
  CoarseIntegrator &operator=(const CoarseIntegrator &) = delete;

  TS ts() const { return ts_; }
  Vec state() const { return state_; }
  /// Starts from `state`, and turns any failure of `steps` into a PropagationFailure.
  void run(PetscReal time, Vec state, const std::function<void()> &steps);
  void step() { side_.meter.take_step(ts_, 0); }
  /// Of its linear solves.
  void set_tolerance(PetscReal rtol) { rtol_ = rtol; }

private:
  static PetscErrorCode residual(TS, PetscReal time, Vec state, Vec rate, Vec result, void *self);
  static PetscErrorCode slope(TS, PetscReal time, Vec state, Vec result, void *self);
  static PetscErrorCode jacobian(TS, PetscReal time, Vec state, Vec rate, PetscReal shift, Mat, Mat matrix,
                                 void *self);

  static PetscErrorCode precondition(PC pc, Vec right_side, Vec solution);

  void use_linearization(SNES snes);
  void evaluate(PetscReal time, Vec state, Vec rate, Vec result);

  CoarseSide &side_;
  Handle<TS> ts_;
  Handle<Vec> state_;
  /// State, rate and result, in vectors of the kind that the program expects.
  std::array<Handle<Vec>, 3> inner_;
  std::shared_ptr<ShiftedOperator> shifted_;
  PetscReal rtol_ = tuning::accurate_rtol;
  PetscReal last_residual_ = 0;
};

} // namespace pintcast
