#include "internals/preconditioner.hpp"

#include "internals/private.hpp"

#include <petsc/private/pcimpl.h>

namespace pintcast {

bool is_one_of(PC pc, std::initializer_list<const char *> types) {
  return std::any_of(types.begin(), types.end(), [&](const char *type) { return has_type(pc, type); });
}

std::vector<KSP> inner_solvers(PC pc) {
  PetscInt number = 0;
  KSP *list = nullptr;
  if (has_type(pc, PCBJACOBI)) check(PCBJacobiGetSubKSP(pc, &number, nullptr, &list));
  if (has_type(pc, PCASM)) check(PCASMGetSubKSP(pc, &number, nullptr, &list));
  if (has_type(pc, PCGASM)) check(PCGASMGetSubKSP(pc, &number, nullptr, &list));
  if (has_type(pc, PCFIELDSPLIT)) check(PCFieldSplitGetSubKSP(pc, &number, &list));
  std::vector<KSP> solvers(list, list + number);
  if (has_type(pc, PCFIELDSPLIT)) check(PetscFree(list));
  if (has_type(pc, PCKSP)) solvers.push_back(asked(PCKSPGetKSP, pc));
  if (has_type(pc, PCREDUNDANT)) solvers.push_back(asked(PCRedundantGetKSP, pc));
  if (is_one_of(pc, {PCMG, PCGAMG, PCML}))
    for (PetscInt level = 0; level < asked(PCMGGetLevels, pc); ++level)
      check(PCMGGetSmoother(pc, level, &solvers.emplace_back()));
  return solvers;
}

bool is_set_up(PC pc) { return static_cast<bool>(pc->setupcalled); }

void forget_failed_factors(KSP ksp) {
  for (std::vector<KSP> waiting{ksp}; !waiting.empty();) {
    PC pc = asked(KSPGetPC, waiting.back());
    waiting.pop_back();
    if (!is_set_up(pc)) continue;
    pc->failedreason = PC_NOERROR;
    if (is_one_of(pc, {PCILU, PCICC, PCLU, PCCHOLESKY}))
      check(MatFactorClearError(asked(PCFactorGetMatrix, pc)));
    for (KSP inner : inner_solvers(pc)) waiting.push_back(inner);
  }
}

} // namespace pintcast
