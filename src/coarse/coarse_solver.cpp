#include "coarse/coarse_solver.hpp"

#include "coarse/solver_copy.hpp"
#include "coarse/tuning.hpp"
#include "internals/operations.hpp"
#include "internals/preconditioner.hpp"

namespace pintcast {
namespace {

/// Null unless it has been set up.
PC preconditioner_of(TS ts) {
  if (solver_of(ts) == nullptr) return nullptr;
  PC pc = asked(KSPGetPC, asked(SNESGetKSP, solver_of(ts)));
  return is_set_up(pc) ? pc : nullptr;
}

bool is_direct(PC pc) { return pc != nullptr && is_one_of(pc, {PCLU, PCCHOLESKY}); }

bool is_given(TS ts, const char *option) {
  PetscBool given = PETSC_FALSE;
  check(PetscOptionsHasName(options_of(ts), coarse_prefix_of(ts).c_str(), option, &given));
  return given == PETSC_TRUE;
}

bool asks_for_linear_solver(TS ts, SNES options) {
  if (options == nullptr) return false;
  KSP given = asked(SNESGetKSP, options);
  return is_given(ts, "-pc_type") || is_given(ts, "-ksp_type") || type_of(given) != nullptr ||
         type_of(asked(KSPGetPC, given)) != nullptr;
}

/// Of the preconditioners that offer a transpose, only the simple ones are sure to have it. But any will do
/// for a flexible method.
PetscErrorCode precondition_transpose(PC shell, Vec right_side, Vec solution) {
  return guarded(PETSC_COMM_SELF, "TSPararealCoarseSolve", [&] {
    void *context = nullptr;
    check(PCShellGetContext(shell, &context));
    PC pc = static_cast<PC>(context);
    check((is_one_of(pc, {PCLU, PCILU}) ? PCApplyTranspose : PCApply)(pc, right_side, solution));
  });
}

} // namespace

std::string coarse_prefix_of(TS ts) {
  const char *own = asked(TSGetOptionsPrefix, ts);
  return text(own != nullptr ? own : "", coarse_prefix);
}

std::vector<CoarseSolver> CoarseSolver::candidates(TS ts, SNES options, const Jacobian &jacobian,
                                                   Direction direction) {
  std::vector<CoarseSolver> found{{ts, options, Kind::own}, {ts, options, Kind::own_shifted}};
  PC programs = preconditioner_of(ts);
  // A program that assembles nothing has chosen nothing for a matrix.
  if (programs == nullptr || (has_type(programs, PCNONE) && jacobian.has_entries()) ||
      asks_for_linear_solver(ts, options))
    return found;
  // Many preconditioners have no transpose.
  if (direction == Direction::transposed) return found;
  // Saddle points and singular matrices need pivots, which a factorization in the band does not choose.
  Mat matrix = nullptr;
  check(PCGetOperators(programs, &matrix, nullptr));
  const bool needs_pivots = has_type(programs, PCFIELDSPLIT) || asked(MatGetNullSpace, matrix) != nullptr;
  const bool own_is_better = size_of(comm_of(ts)) == 1 && jacobian.is_narrow() && !needs_pivots;
  found.insert(found.begin() + (own_is_better ? 1 : 0), {ts, options, Kind::borrowed});
  return found;
}

void CoarseSolver::configure(KSP ksp, const Jacobian &jacobian, bool exact, Direction direction) const {
  PC pc = asked(KSPGetPC, ksp);
  for (PetscObject object : {as_object(ksp), as_object(pc)})
    check(PetscObjectSetOptions(object, options_of(ts)));
  check(KSPSetOptionsPrefix(ksp, coarse_prefix_of(ts).c_str()));
  if (kind == Kind::borrowed) {
    copy_preconditioner(preconditioner_of(ts), pc);
  } else if (!jacobian.has_entries()) {
    check(PCSetType(pc, PCNONE));
  } else {
    const bool one_rank = size_of(comm_of(ts)) == 1;
    const bool cheap = jacobian.is_narrow() || global_size(solution_of(ts)) <= tuning::most_direct_rows ||
                       is_direct(preconditioner_of(ts));
    check(PCSetType(pc, !one_rank ? PCASM : cheap ? PCLU : PCILU));
    if (jacobian.is_narrow()) check(PCFactorSetMatOrderingType(pc, MATORDERINGNATURAL));
    // Rows may have any scale.
    check(kind == Kind::own_shifted ? PCFactorSetShiftType(pc, MAT_SHIFT_NONZERO)
                                    : PCFactorSetZeroPivot(pc, 1e-300));
  }
  // The flexible method applies the preconditioner once per iteration, and takes one that iterates itself.
  // But it has no transpose.
  const char *iterative = direction == Direction::forward ? KSPFGMRES : KSPGMRES;
  // A program that takes conjugate gradients knows its matrix to be symmetric.
  if (kind == Kind::borrowed && exact && has_type(asked(SNESGetKSP, solver_of(ts)), KSPCG)) iterative = KSPCG;
  check(KSPSetType(ksp, exact && is_direct(pc) && kind != Kind::own_shifted ? KSPPREONLY : iterative));
  // That saves an application of the preconditioner.
  if (has_type(ksp, KSPCG)) check(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  check(KSPSetTolerances(ksp, PETSC_DEFAULT, 0, PETSC_DEFAULT, tuning::most_linear_iterations));
  if (options == nullptr || kind == Kind::borrowed) return;
  KSP given = asked(SNESGetKSP, options);
  if (const char *type = type_of(asked(KSPGetPC, given))) check(PCSetType(pc, type));
  // The user's preconditioner need not be exact.
  check(KSPSetType(ksp, type_of(given) != nullptr ? type_of(given) : iterative));
  check(KSPSetFromOptions(ksp));
}

bool CoarseSolver::has_given_tolerance() const { return options != nullptr && is_given(ts, "-ksp_rtol"); }

void configure_coarse_newton(TS ts, SNES options, SNES snes) {
  PetscReal rtol = 1e-8;
  PetscReal stol = 1e-8;
  if (SNES fine = solver_of(ts)) check(SNESGetTolerances(fine, nullptr, &rtol, &stol, nullptr, nullptr));
  check(SNESSetOptionsPrefix(snes, coarse_prefix_of(ts).c_str()));
  check(KSPSetOptionsPrefix(asked(SNESGetKSP, snes), "pintcast_"));
  check(SNESSetTolerances(snes, 0, std::min(rtol, 1e-8), std::clamp(stol, 1e-13, 1e-8), 50, 100000));
  if (options == nullptr) return;
  if (const char *type = type_of(options); type != nullptr && type_of(snes) == nullptr)
    check(SNESSetType(snes, type));
  check(SNESSetFromOptions(snes));
}

Handle<KSP> flexible_transpose(KSP ksp) {
  Mat matrix = nullptr;
  check(KSPGetOperators(ksp, &matrix, nullptr));
  Handle<Mat> transpose;
  check(MatCreateTranspose(matrix, transpose.out()));
  Handle<KSP> made;
  check(KSPCreate(comm_of(ksp), made.out()));
  check(KSPSetOptionsPrefix(made, "pintcast_"));
  check(KSPSetOperators(made, transpose, transpose));
  check(KSPSetType(made, KSPFGMRES));
  check(KSPSetTolerances(made, PETSC_DEFAULT, 0, PETSC_DEFAULT, tuning::most_linear_iterations));
  PC shell = asked(KSPGetPC, made);
  check(PCSetType(shell, PCSHELL));
  check(PCShellSetContext(shell, asked(KSPGetPC, ksp)));
  check(PCShellSetApply(shell, precondition_transpose));
  return made;
}

void set_up(KSP ksp) {
  check(KSPSetReusePreconditioner(ksp, PETSC_FALSE));
  check(KSPSetUp(ksp));
  check(PCSetUp(asked(KSPGetPC, ksp)));
  check(KSPSetUpOnBlocks(ksp));
  check(KSPSetReusePreconditioner(ksp, PETSC_TRUE));
}

} // namespace pintcast
