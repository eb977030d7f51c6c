#pragma once

#include "support/vec.hpp"

#include <optional>

namespace pintcast {

/// The program's Jacobian callbacks, which are called without PETSc's caches. Any member may be null.
struct JacobianCallbacks {
  explicit JacobianCallbacks(TS ts);

  PetscErrorCode (*implicit)(TS, PetscReal, Vec, Vec, PetscReal, Mat, Mat, void *) = nullptr;
  void *implicit_context = nullptr;
  PetscErrorCode (*right_side)(TS, PetscReal, Vec, Mat, Mat, void *) = nullptr;
  void *right_side_context = nullptr;
  /// The matrices of the program's solver, and that of its right-hand side. They are held, since ARKIMEX
  /// resets the solver when it restarts, which destroys them.
  Handle<Mat> amat, pmat, right_side_matrix;
  /// The last holds shift I less the derivative, where the solver shares it.
  std::optional<PetscReal> right_side_shift;
  /// The solver keeps its Jacobian for good.
  bool frozen = false;
};

/// The arguments that the integrator would give the implicit Jacobian for its last stage.
struct LastStage {
  PetscReal time = 0, shift = 0;
  /// Null if it would not call it.
  Handle<Vec> state, rate;
};
/// Collective. It calls nothing of the program's.
LastStage last_stage_of(TS ts);

/// It changes whenever the entries do.
PetscObjectState version_of(Mat matrix);

} // namespace pintcast
