#include "coarse/coarse_integrator.hpp"

#include "internals/operations.hpp"
#include "internals/recovery.hpp"

namespace pintcast {

CoarseIntegrator::CoarseIntegrator(CoarseSide &side, const std::string &type, Vec like) : side_(side) {
  // A vector of the program's DM would make this TS take that DM, and put its callbacks there.
  check(VecCreate(comm_of(like), state_.out()));
  check(VecSetSizes(state_, local_size(like), global_size(like)));
  check(VecSetBlockSize(state_, asked(VecGetBlockSize, like)));
  check(VecSetType(state_, VECSTANDARD));
  check(TSCreate(comm_of(like), ts_.out()));
  check(PetscObjectSetOptions(as_object(ts_.get()), options_of(side.equation.ts())));
  check(TSSetOptionsPrefix(ts_, "pintcast_"));
  check(TSSetType(ts_, type.c_str()));
  check(TSSetSolution(ts_, state_));
  check(TSSetMaxTime(ts_, PETSC_MAX_REAL / 2));
  check(TSSetExactFinalTime(ts_, TS_EXACTFINALTIME_STEPOVER));
  check(TSAdaptSetType(asked(TSGetAdapt, ts_), TSADAPTNONE));
  SNES snes = asked(TSGetSNES, ts_);
  inner_ = {duplicate(like), duplicate(like), duplicate(like)};
  if (solver_of(ts_) == nullptr) {
    check(TSSetRHSFunction(ts_, nullptr, slope, this));
  } else {
    check(TSSetIFunction(ts_, nullptr, residual, this));
    if (type == TSROSW) check(SNESSetType(snes, SNESKSPONLY));
    configure_coarse_newton(side.equation.ts(), side.solver_options, snes);
    if (side.linearization) {
      use_linearization(snes);
      return;
    }
    check(SNESSetUseMatrixFree(snes, PETSC_FALSE, PETSC_TRUE));
    check(PCSetType(asked(KSPGetPC, asked(SNESGetKSP, snes)), PCNONE));
  }
}

void CoarseIntegrator::use_linearization(SNES snes) {
  const Handle<Mat> shell = shell_matrix(state_);
  check(TSSetIJacobian(ts_, shell, shell, jacobian, this));
  KSP ksp = asked(SNESGetKSP, snes);
  PC pc = asked(KSPGetPC, ksp);
  check(KSPSetType(ksp, KSPPREONLY));
  check(PCSetType(pc, PCSHELL));
  check(PCShellSetContext(pc, this));
  check(PCShellSetApply(pc, precondition));
}

PetscErrorCode CoarseIntegrator::precondition(PC pc, Vec right_side, Vec solution) {
  return guarded(PETSC_COMM_SELF, "TSPararealCoarseSolve", [&] {
    void *context = nullptr;
    check(PCShellGetContext(pc, &context));
    CoarseIntegrator &self = *static_cast<CoarseIntegrator *>(context);
    check(VecCopy(right_side, self.inner_[0]));
    self.shifted_->solve(self.inner_[0], self.inner_[2], self.rtol_);
    check(VecCopy(self.inner_[2], solution));
  });
}

void CoarseIntegrator::run(PetscReal time, Vec state, const std::function<void()> &steps) {
  check(TSSetUp(ts_));
  check(VecCopy(state, state_));
  restart_at(ts_, {0, time, 1});
  side_.equation.speculate([&] { speculatively(ts_, steps); });
}

void CoarseIntegrator::evaluate(PetscReal time, Vec state, Vec rate, Vec result) {
  check(VecCopy(state, inner_[0]));
  check(rate != nullptr ? VecCopy(rate, inner_[1]) : VecZeroEntries(inner_[1]));
  side_.meter.counted.cost += side_.meter.prices[Prices::function];
  side_.equation.residual(time, inner_[0], inner_[1], inner_[2]);
  check(VecCopy(inner_[2], result));
}

PetscErrorCode CoarseIntegrator::residual(TS, PetscReal time, Vec state, Vec rate, Vec result, void *self) {
  return guarded(PETSC_COMM_SELF, "TSPararealCoarseFunction",
                 [&] { static_cast<CoarseIntegrator *>(self)->evaluate(time, state, rate, result); });
}

PetscErrorCode CoarseIntegrator::slope(TS ts, PetscReal time, Vec state, Vec result, void *self) {
  PetscCall(residual(ts, time, state, nullptr, result, self));
  return VecScale(result, -1);
}

PetscErrorCode CoarseIntegrator::jacobian(TS ts, PetscReal time, Vec state, Vec rate, PetscReal shift, Mat,
                                          Mat matrix, void *self) {
  return guarded(PETSC_COMM_SELF, "TSPararealCoarseJacobian", [&] {
    CoarseIntegrator &integrator = *static_cast<CoarseIntegrator *>(self);
    SNES snes = solver_of(ts);
    const PetscReal size = asked(SNESGetFunctionNorm, snes);
    // While Newton's method gains this fast, the factors at hand will do.
    const bool gains = size < tuning::fast_newton * std::exchange(integrator.last_residual_, size);
    if (gains && asked(SNESGetIterationNumber, snes) > 0 && has_type(snes, SNESNEWTONLS)) return;
    check(VecCopy(state, integrator.inner_[0]));
    check(VecCopy(rate, integrator.inner_[1]));
    integrator.shifted_.reset();
    integrator.shifted_ = integrator.side_.linearization->at(
        {time, integrator.inner_[0], integrator.inner_[1]}, shift, {false, tuning::accurate_slack});
    set_shell_operator(matrix, integrator.shifted_.get());
  });
}

} // namespace pintcast
