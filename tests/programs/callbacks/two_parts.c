/* Prey and predators, the latter in units 1e9 times as large, in a VecNest or with -composite in a
 * DMComposite. */
#include "ode.h"
#include <petsc/private/petscimpl.h>
#include <petscdmcomposite.h>
#include <petscdmda.h>

static DM pack;

static PetscErrorCode Interact(Vec *u, Vec *f) {
  PetscCall(VecPointwiseMult(f[0], u[0], u[1]));
  PetscCall(VecWAXPY(f[1], -1, u[1], f[0]));
  return VecAYPX(f[0], -1e9, u[0]);
}

static PetscErrorCode Populations(TS ts, PetscReal t, Vec U, Vec F, void *ctx) {
  Vec u[2], f[2], *nested_u, *nested_f;
  if (!pack) {
    PetscCall(VecNestGetSubVecs(U, NULL, &nested_u));
    PetscCall(VecNestGetSubVecs(F, NULL, &nested_f));
    PetscCall(Interact(nested_u, nested_f));
    return PetscObjectStateIncrease((PetscObject)F);
  }
  PetscCall(DMCompositeGetAccessArray(pack, U, 2, NULL, u));
  PetscCall(DMCompositeGetAccessArray(pack, F, 2, NULL, f));
  PetscCall(Interact(u, f));
  PetscCall(DMCompositeRestoreAccessArray(pack, F, 2, NULL, f));
  return DMCompositeRestoreAccessArray(pack, U, 2, NULL, u);
}

int main(int argc, char **argv) {
  TS ts;
  DM line;
  Vec u, parts[2];
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateStepper(&ts));
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, 5, 1, 0, NULL, &line));
  PetscCall(DMSetUp(line));
  for (int i = 0; i < 2; ++i) {
    PetscCall(DMCreateGlobalVector(line, &parts[i]));
    PetscCall(VecSet(parts[i], i ? 0.5e-9 : 2));
  }
  if (Given("-composite")) {
    PetscCall(DMCompositeCreate(PETSC_COMM_WORLD, &pack));
    for (int i = 0; i < 2; ++i) PetscCall(DMCompositeAddDM(pack, line));
    PetscCall(DMCreateGlobalVector(pack, &u));
    PetscCall(DMCompositeGatherArray(pack, INSERT_VALUES, u, parts));
    PetscCall(TSSetDM(ts, pack));
  } else {
    PetscCall(VecCreateNest(PETSC_COMM_WORLD, 2, NULL, parts, &u));
  }
  PetscCall(TSSetRHSFunction(ts, NULL, Populations, NULL));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(PrintResult(ts, u));
  if (pack) PetscCall(DMCompositeScatterArray(pack, u, parts));
  PetscCall(PrintResult(ts, parts[1]));
  return PetscFinalize();
}
