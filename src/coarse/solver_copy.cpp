#include "coarse/solver_copy.hpp"

#include "internals/preconditioner.hpp"
#include "support/dense.hpp"

namespace pintcast {
namespace {

void copy_settings(PC original, PC copy);

void copy_inner_settings(KSP original, KSP copy) { // NOLINT(misc-no-recursion): solvers nest.
  if (type_of(original) == nullptr) return;
  PetscReal rtol = 0;
  PetscReal atol = 0;
  PetscReal divergence = 0;
  PetscInt iterations = 0;
  check(KSPGetTolerances(original, &rtol, &atol, &divergence, &iterations));
  check(KSPSetType(copy, type_of(original)));
  check(KSPSetTolerances(copy, rtol, atol, divergence, iterations));
  copy_settings(asked(KSPGetPC, original), asked(KSPGetPC, copy));
}

void copy_mumps_controls([[maybe_unused]] PC original, [[maybe_unused]] PC copy) {
#if defined(PETSC_HAVE_MUMPS)
  check(PCFactorSetUpMatSolverType(copy));
  Mat from = asked(PCFactorGetMatrix, original);
  Mat to = asked(PCFactorGetMatrix, copy);
  // The ordering, the room for fill, and null pivots; and the thresholds for pivots.
  for (const PetscInt control : {7, 14, 24, 25}) {
    PetscInt value = 0;
    check(MatMumpsGetIcntl(from, control, &value));
    check(MatMumpsSetIcntl(to, control, value));
  }
  for (const PetscInt control : {1, 3}) {
    PetscReal value = 0;
    check(MatMumpsGetCntl(from, control, &value));
    check(MatMumpsSetCntl(to, control, value));
  }
#endif
}

void copy_factorization(PC original, PC copy) {
  const char *package = asked(PCFactorGetMatSolverType, original);
  if (package != nullptr) check(PCFactorSetMatSolverType(copy, package));
  if (is_one_of(original, {PCILU, PCICC})) check(PCFactorSetLevels(copy, asked(PCFactorGetLevels, original)));
  check(PCFactorSetShiftType(copy, asked(PCFactorGetShiftType, original)));
  check(PCFactorSetShiftAmount(copy, asked(PCFactorGetShiftAmount, original)));
  check(PCFactorSetZeroPivot(copy, asked(PCFactorGetZeroPivot, original)));
  PetscBool has_matrix = PETSC_FALSE;
  check(PCGetOperatorsSet(copy, nullptr, &has_matrix));
  if (has_matrix == PETSC_TRUE && is_set_up(original) && package != nullptr &&
      std::string(package) == MATSOLVERMUMPS)
    copy_mumps_controls(original, copy);
}

void copy_levels(PC original, PC copy) { // NOLINT(misc-no-recursion)
  const PetscInt levels = asked(PCMGGetLevels, original);
  check(PCMGSetType(copy, asked(PCMGGetType, original)));
  // The program's own coarse matrices belong to its shift and its state.
  check(PCMGSetGalerkin(copy, PC_MG_GALERKIN_BOTH));
  for (PetscInt level = 0; level < levels; ++level) {
    std::array<KSP, 2> smoothers{};
    check(PCMGGetSmoother(original, level, &smoothers[0]));
    check(PCMGGetSmoother(copy, level, &smoothers[1]));
    copy_inner_settings(smoothers[0], smoothers[1]);
    if (level == 0) continue;
    Mat transfer = nullptr;
    check(PCMGGetInterpolation(original, level, &transfer));
    if (transfer != nullptr) check(PCMGSetInterpolation(copy, level, transfer));
    check(PCMGGetRestriction(original, level, &transfer));
    if (transfer != nullptr) check(PCMGSetRestriction(copy, level, transfer));
  }
}

void copy_splits(PC original, PC copy) {
  const std::vector<KSP> solvers = inner_solvers(original);
  for (PetscInt split = 0; split < count(solvers); ++split) {
    IS rows = nullptr;
    check(PCFieldSplitGetISByIndex(original, split, &rows));
    // A split's name stands only in the prefix of its solver.
    const std::string marker = "fieldsplit_";
    const std::string prefix = asked(KSPGetOptionsPrefix, solvers[split]);
    const std::size_t start = prefix.rfind(marker) + marker.size();
    check(PCFieldSplitSetIS(copy, prefix.substr(start, prefix.size() - start - 1).c_str(), rows));
  }
  const PCCompositeType type = asked(PCFieldSplitGetType, original);
  check(PCFieldSplitSetType(copy, type));
  if (type != PC_COMPOSITE_SCHUR) return;
  PCFieldSplitSchurPreType kind = PC_FIELDSPLIT_SCHUR_PRE_A11;
  Mat given = nullptr;
  check(PCFieldSplitGetSchurPre(original, &kind, &given));
  check(PCFieldSplitSetSchurPre(copy, kind, kind == PC_FIELDSPLIT_SCHUR_PRE_USER ? given : nullptr));
}

void copy_settings(PC original, PC copy) { // NOLINT(misc-no-recursion)
  if (type_of(original) == nullptr) return;
  check(PCSetType(copy, type_of(original)));
  if (has_type(original, PCMG)) check(PCMGSetLevels(copy, asked(PCMGGetLevels, original), nullptr));
  if (has_type(original, PCFIELDSPLIT)) copy_splits(original, copy);
  if (has_type(original, PCGAMG)) check(PCGAMGSetType(copy, asked(PCGAMGGetType, original)));
#if defined(PETSC_HAVE_HYPRE)
  if (has_type(original, PCHYPRE)) check(PCHYPRESetType(copy, asked(PCHYPREGetType, original)));
#endif
  check(PCSetFromOptions(copy));
  // The program's code may have overruled its options.
  check(PCSetType(copy, type_of(original)));
  if (has_type(original, PCMG)) copy_levels(original, copy);
  if (is_one_of(original, {PCLU, PCCHOLESKY, PCILU, PCICC})) copy_factorization(original, copy);
}

/// Block and split preconditioners make their inner solvers only when they are set up.
void copy_blocks(PC original, PC copy) { // NOLINT(misc-no-recursion)
  if (!is_set_up(original) || !is_one_of(original, {PCBJACOBI, PCASM, PCFIELDSPLIT})) return;
  check(PCSetUp(copy));
  const std::vector<KSP> from = inner_solvers(original);
  const std::vector<KSP> to = inner_solvers(copy);
  for (std::size_t block = 0; block < std::min(from.size(), to.size()); ++block) {
    copy_inner_settings(from[block], to[block]);
    copy_blocks(asked(KSPGetPC, from[block]), asked(KSPGetPC, to[block]));
  }
}

} // namespace

void copy_preconditioner(PC original, PC copy) {
  check(PCSetOptionsPrefix(copy, asked(PCGetOptionsPrefix, original)));
  copy_settings(original, copy);
  copy_blocks(original, copy);
}

} // namespace pintcast
