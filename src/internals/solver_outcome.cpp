#include "internals/solver_outcome.hpp"

#include "internals/features.hpp"
#include "internals/private.hpp"

#include <petsc/private/kspimpl.h>

namespace pintcast {
namespace {

template <class Visit>
void visit_outcome(TS ts, Visit visit) {
  SNES snes = solver_of(ts);
  if (snes == nullptr) return;
  visit(snes->iter);
  visit(snes->linear_its);
  visit(snes->nfuncs);
  visit(snes->reason);
  visit(snes->norm);
  if (snes->ksp == nullptr) return;
  visit(snes->ksp->its);
  visit(snes->ksp->reason);
  visit(snes->ksp->rnorm);
}

} // namespace

SolverOutcome solver_outcome_of(TS ts) {
  SolverOutcome outcome{};
  std::size_t next = 0;
  visit_outcome(ts, [&](auto value) { outcome[next++] = static_cast<PetscReal>(value); });
  return outcome;
}

void set_solver_outcome(TS ts, const SolverOutcome &outcome) {
  std::size_t next = 0;
  visit_outcome(ts,
                [&](auto &value) { value = static_cast<std::decay_t<decltype(value)>>(outcome[next++]); });
}

} // namespace pintcast
