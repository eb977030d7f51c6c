#include "rom/galerkin.hpp"

#include "support/collective.hpp"

namespace pintcast {
namespace {

ReducedModel &moved_to(void *context, PetscReal time, Vec state, Vec rate) {
  ReducedModel &model = *static_cast<ReducedModel *>(context);
  const Matrix coordinates = model.space.replicate(state);
  model.residual.move_to(time, coordinates,
                         rate != nullptr ? model.space.replicate(rate) : Matrix(coordinates.rows(), 1));
  return model;
}

PetscErrorCode implicit_function(TS ts, PetscReal time, Vec state, Vec rate, Vec result, void *context) {
  return guarded(comm_of(ts), "TSReducedFunction", [&] {
    ReducedModel &model = moved_to(context, time, state, rate);
    model.space.project(model.residual.function(), result);
  });
}

PetscErrorCode implicit_jacobian(TS ts, PetscReal time, Vec state, Vec rate, PetscReal shift, Mat action,
                                 Mat matrix, void *context) {
  return guarded(comm_of(ts), "TSReducedJacobian", [&] {
    ReducedModel &model = moved_to(context, time, state, rate);
    const Basis &basis = model.space.basis();
    const Matrix all = basis.coordinates(model.residual.jacobian_times_basis(shift), basis.modes());
    const Matrix own = all.block(first_row(state), local_size(state), 0, all.columns());
    PetscScalar *values = nullptr;
    check(MatDenseGetArray(matrix, &values));
    std::copy_n(own.data(), own.size(), values);
    check(MatDenseRestoreArray(matrix, &values));
    for (Mat mat : {matrix, action}) {
      check(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
      check(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
    }
  });
}

// With x' = 0, the implicit form of x' = f is -f.
PetscErrorCode rhs_function(TS ts, PetscReal time, Vec state, Vec result, void *context) {
  PetscCall(implicit_function(ts, time, state, nullptr, result, context));
  return VecScale(result, -1);
}

PetscErrorCode rhs_jacobian(TS ts, PetscReal time, Vec state, Mat action, Mat matrix, void *context) {
  PetscCall(implicit_jacobian(ts, time, state, nullptr, 0, action, matrix, context));
  return MatScale(matrix, -1);
}

void use_direct_solver(TS reduced) {
  SNES snes = nullptr;
  KSP ksp = nullptr;
  PC pc = nullptr;
  check(TSGetSNES(reduced, &snes));
  check(SNESGetKSP(snes, &ksp));
  check(KSPSetType(ksp, KSPPREONLY));
  check(KSPGetPC(ksp, &pc));
  check(PCSetType(pc, size_of(comm_of(reduced)) == 1 ? PCLU : PCREDUNDANT));
}

} // namespace

void set_galerkin_equation(TS reduced, ReducedModel &model, bool as_rhs) {
  const PetscInt modes = model.space.basis().modes();
  Handle<Mat> jacobian;
  check(MatCreateDense(comm_of(reduced), PETSC_DECIDE, PETSC_DECIDE, modes, modes, nullptr, jacobian.out()));
  if (as_rhs) {
    check(TSSetRHSFunction(reduced, nullptr, rhs_function, &model));
    check(TSSetRHSJacobian(reduced, jacobian, jacobian, rhs_jacobian, &model));
  } else {
    check(TSSetIFunction(reduced, nullptr, implicit_function, &model));
    check(TSSetIJacobian(reduced, jacobian, jacobian, implicit_jacobian, &model));
  }
  use_direct_solver(reduced);
}

} // namespace pintcast
