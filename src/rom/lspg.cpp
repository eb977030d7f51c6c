#include "rom/lspg.hpp"

#include "stepping/ts_equation.hpp"
#include "support/collective.hpp"

#include <cmath>

namespace pintcast {
namespace {

/// The discrete residual of the step that a theta method is taking, as a function of its stage.
class StepResidual {
public:
  StepResidual(TS reduced, ReducedModel &model) : model_(model) {
    const std::optional<ThetaFormula> formula = theta_formula_of(reduced);
    require(formula && formula->theta > 0, PETSC_ERR_SUP,
            "An LSPG model needs the integrator beuler, cn or theta. Choose one, or use a Galerkin model");
    Vec start = nullptr;
    PetscReal dt = 0;
    check(TSGetSolution(reduced, &start));
    check(TSGetTime(reduced, &time_));
    check(TSGetTimeStep(reduced, &dt));
    start_ = model.space.replicate(start);
    shift_ = 1 / (formula->theta * dt);
    if (formula->endpoint) {
      model.residual.move_to(time_, start_, Matrix(start_.rows(), 1));
      known_part_ = copy_of(model.residual.function());
      check(VecScale(known_part_, (1 - formula->theta) / formula->theta));
    }
    time_ += formula->endpoint ? dt : formula->theta * dt;
  }

  /// With r the residual and T its derivative, returns T^T r and keeps T.
  Matrix gradient(const Matrix &stage) {
    Matrix rates(stage.rows(), 1);
    rates.add(shift_, stage);
    rates.add(-shift_, start_);
    model_.residual.move_to(time_, stage, rates);
    test_basis_ = model_.residual.jacobian_times_basis(shift_);
    Vec residual = model_.residual.function();
    if (known_part_ != nullptr) check(VecAXPY(residual, 1, known_part_));
    return summed(multiply(transposed(test_basis_), {ReadArray(residual).data(), test_basis_.rows, 1}));
  }

  /// T^T T
  Matrix normal_matrix() const { return summed(gram(test_basis_)); }

private:
  Matrix summed(Matrix own) const {
    reduce(model_.space.basis().comm(), MPI_SUM, own.data(), own.size());
    return own;
  }

  ReducedModel &model_;
  PetscReal time_ = 0;
  PetscReal shift_ = 0;
  Matrix start_;
  Handle<Vec> known_part_;
  MatrixView test_basis_{};
};

/// The solver's tolerances apply to the gradient and to the update.
SNESConvergedReason gauss_newton(SNES snes, StepResidual &residual, Matrix &stage) {
  PetscReal atol = 0;
  PetscReal rtol = 0;
  PetscReal stol = 0;
  PetscInt most_iterations = 0;
  check(SNESGetTolerances(snes, &atol, &rtol, &stol, &most_iterations, nullptr));
  PetscReal first_size = 0;
  for (PetscInt iteration = 0;; ++iteration) {
    Matrix update = residual.gradient(stage);
    const PetscReal size = update.norm();
    if (iteration == 0) first_size = size;
    check(SNESSetIterationNumber(snes, iteration));
    check(SNESMonitor(snes, iteration, size));
    if (!std::isfinite(size)) return SNES_DIVERGED_FUNCTION_DOMAIN;
    if (size <= atol) return SNES_CONVERGED_FNORM_ABS;
    if (size <= rtol * first_size) return SNES_CONVERGED_FNORM_RELATIVE;
    if (iteration == most_iterations) return SNES_DIVERGED_MAX_IT;
    if (!solve_positive_definite(residual.normal_matrix(), update)) return SNES_DIVERGED_LINEAR_SOLVE;
    stage.add(-1, update);
    check(SNESSetIterationNumber(snes, iteration + 1));
    if (update.norm() <= stol * stage.norm()) return SNES_CONVERGED_SNORM_RELATIVE;
  }
}

PetscErrorCode solve_step(SNES snes, Vec stage) {
  return guarded(comm_of(snes), "TSReducedSolve", [&] {
    void *context = nullptr;
    check(SNESShellGetContext(snes, &context));
    TS reduced = static_cast<TS>(context);
    ReducedModel &model = *ReducedModel::of(reduced);
    StepResidual residual(reduced, model);
    Matrix coordinates = model.space.replicate(stage);
    check(SNESSetConvergedReason(snes, gauss_newton(snes, residual, coordinates)));
    copy_in(coordinates.data() + first_row(stage), stage);
  });
}

/// Only another solver asks for it, and would solve the Galerkin equations.
PetscErrorCode refuse_jacobian(TS ts, PetscReal, Vec, Vec, PetscReal, Mat, Mat, void *) {
  return guarded(comm_of(ts), "TSReducedJacobian", [] {
    fail(PETSC_ERR_SUP,
         "An LSPG model has its own nonlinear solver. Remove -snes_type, or use a Galerkin model");
  });
}

} // namespace

void use_lspg_solver(TS reduced) {
  SNES snes = nullptr;
  check(TSSetIJacobian(reduced, nullptr, nullptr, refuse_jacobian, nullptr));
  check(TSGetSNES(reduced, &snes));
  check(SNESSetType(snes, SNESSHELL));
  check(SNESShellSetContext(snes, reduced));
  check(SNESShellSetSolve(snes, solve_step));
}

} // namespace pintcast
