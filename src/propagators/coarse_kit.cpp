#include "propagators/coarse_kit.hpp"

#include "internals/operations.hpp"
#include "support/collective.hpp"

namespace pintcast {
namespace {

/// Up to here the factors of a sparse matrix take some ten megabytes.
constexpr PetscInt most_direct_rows = 12000;

} // namespace

bool solves_directly(TS ts) {
  SNES snes = solver_of(ts);
  if (snes == nullptr) return false;
  PC pc = asked(KSPGetPC, asked(SNESGetKSP, snes));
  return has_type(pc, PCLU) || has_type(pc, PCCHOLESKY);
}

std::string coarse_prefix_of(TS ts) {
  const char *own = asked(TSGetOptionsPrefix, ts);
  return text(own != nullptr ? own : "", coarse_prefix);
}

std::string CoarseKit::find_jacobian(PetscReal time, Vec state, PetscReal dt, PetscReal most_effort) {
  std::string why_not;
  jacobian = OwnJacobian::find(equation, meter, time, state, dt, most_effort, why_not);
  for (const bool shifted : {false, true}) {
    if (!jacobian) return why_not;
    shifted_ = shifted;
    try {
      equation.speculate([&] { try_out(time, state, 0.1 / dt); });
      return "";
    } catch (const PropagationFailure &failure) {
      why_not =
          text(failure.what(), ". Choose its solver with -", prefix(), "ksp_type and -", prefix(), "pc_type");
    }
  }
  jacobian.reset();
  return why_not;
}

void CoarseKit::try_out(PetscReal time, Vec state, PetscReal shift) {
  System system = take_system();
  const auto &[matrix, ksp] = system;
  const Handle<Vec> right_side = duplicate(state);
  const Handle<Vec> solution = duplicate(state);
  check(VecZeroEntries(right_side));
  const PetscReal start = meter.reading().effort;
  jacobian->evaluate({time, state, right_side}, 1, shift, matrix);
  factor(ksp);
  factoring_effort = meter.reading().effort - start;
  Gauge(equation.fields(), state).typical_entries(solution);
  check(VecAXPY(solution, 0.5, state));
  check(MatMult(matrix, solution, right_side));
  const PetscReal factored = meter.reading().effort;
  solve(ksp, right_side, solution);
  solving_effort = meter.reading().effort - factored;
  // A substitution takes two operations per entry of the factors.
  const bool direct = has_type(ksp.get(), KSPPREONLY);
  bytes_per_factorization =
      12 * jacobian->nonzeros() + (direct ? 6 * solving_effort : 60 * jacobian->nonzeros());
  tried_ = std::move(system);
}

void CoarseKit::respond(const OwnJacobian::Point &point, PetscReal length, Matrix &residuals) const {
  const auto &[matrix, ksp] = tried_;
  const Handle<Vec> right_side = duplicate(point.state);
  const Handle<Vec> solution = duplicate(point.state);
  jacobian->evaluate(point, 1, 1 / length, matrix);
  factor(ksp);
  for (PetscInt j = 0; j < residuals.columns(); ++j) {
    copy_in(residuals.column(j), right_side);
    solve(ksp, right_side, solution);
    copy_out(solution, residuals.column(j));
  }
}

CoarseKit::System CoarseKit::take_system() {
  if (tried_.matrix != nullptr) return std::exchange(tried_, {});
  System system{jacobian->new_matrix(), {}};
  check(KSPCreate(comm_of(equation.ts()), system.solver.out()));
  configure(system.solver);
  check(KSPSetOperators(system.solver, system.matrix, system.matrix));
  return system;
}

void CoarseKit::configure(KSP ksp) const {
  TS ts = equation.ts();
  PC pc = asked(KSPGetPC, ksp);
  const bool one_rank = size_of(comm_of(ts)) == 1;
  const bool narrow = jacobian && jacobian->is_narrow();
  const bool direct = jacobian && one_rank &&
                      (narrow || global_size(solution_of(ts)) <= most_direct_rows || solves_directly(ts));
  check(PetscObjectSetOptions(as_object(ksp), options_of(ts)));
  check(KSPSetOptionsPrefix(ksp, prefix().c_str()));
  check(KSPSetType(ksp, direct && !shifted_ ? KSPPREONLY : KSPGMRES));
  check(KSPSetTolerances(ksp, 1e-8, 0, PETSC_DEFAULT, 500));
  check(PCSetType(pc, !jacobian ? PCNONE : direct ? PCLU : one_rank ? PCILU : PCASM));
  if (narrow) check(PCFactorSetMatOrderingType(pc, MATORDERINGNATURAL));
  // Rows may have any scale.
  check(shifted_ ? PCFactorSetShiftType(pc, MAT_SHIFT_NONZERO) : PCFactorSetZeroPivot(pc, 1e-300));
  if (wishes_ != nullptr) {
    KSP wished = asked(SNESGetKSP, wishes_);
    if (const char *type = type_of(asked(KSPGetPC, wished))) check(PCSetType(pc, type));
    // The user's preconditioner need not be exact.
    check(KSPSetType(ksp, type_of(wished) != nullptr ? type_of(wished) : KSPGMRES));
    check(KSPSetFromOptions(ksp));
  }
}

void CoarseKit::configure(SNES snes) const {
  PetscReal rtol = 1e-8;
  PetscReal stol = 1e-8;
  if (SNES fine = solver_of(equation.ts()))
    check(SNESGetTolerances(fine, nullptr, &rtol, &stol, nullptr, nullptr));
  check(SNESSetOptionsPrefix(snes, prefix().c_str()));
  check(SNESSetTolerances(snes, 0, std::min(rtol, 1e-8), std::clamp(stol, 1e-13, 1e-8), 50, 100000));
  configure(asked(SNESGetKSP, snes));
  if (wishes_ == nullptr) return;
  if (const char *type = type_of(wishes_); type != nullptr && type_of(snes) == nullptr)
    check(SNESSetType(snes, type));
  check(SNESSetFromOptions(snes));
}

void CoarseKit::factor(KSP ksp) {
  check(KSPSetUp(ksp));
  check(PCSetUp(asked(KSPGetPC, ksp)));
  check(KSPSetUpOnBlocks(ksp));
}

void CoarseKit::solve(KSP ksp, Vec right_side, Vec solution) const {
  check(KSPSolve(ksp, right_side, solution));
  for (PetscInt i = 0; i < std::max<PetscInt>(1, asked(KSPGetIterationNumber, ksp)); ++i) meter.count_solve();
  if (const KSPConvergedReason reason = asked(KSPGetConvergedReason, ksp); reason < 0)
    throw PropagationFailure(PETSC_ERR_NOT_CONVERGED,
                             text("its linear solver ends with ", KSPConvergedReasons[reason]));
}

} // namespace pintcast
