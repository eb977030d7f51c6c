static const char help[] =
    "A heated rod of linear elements with fixed ends, and beside it a pair of unknowns that start at 1e-10.\n"
    "  -kappa K                  the conductivity\n"
    "  -growth G -frequency W    of the pair\n";
#include <petscdmda.h>
#include <petscts.h>

typedef struct {
  PetscReal kappa, growth, frequency;
} Rod;

static PetscErrorCode Residual(DMDALocalInfo *grid, PetscReal t, PetscScalar *u, PetscScalar *rate,
                               PetscScalar *f, Rod *rod) {
  const PetscInt last = grid->mx - 3;
  const PetscReal h = 1.0 / last;
  for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
    const PetscReal distance = i * h - 0.5 - 0.2 * PetscSinReal(4 * t);
    if (i == 0 || i == last)
      f[i] = u[i] - 1;
    else if (i < last)
      f[i] = (rate[i - 1] + 4 * rate[i] + rate[i + 1]) / 6 -
             rod->kappa * (u[i - 1] - 2 * u[i] + u[i + 1]) / (h * h) + 0.2 * u[i] * u[i] -
             5 * PetscExpReal(-30 * distance * distance);
    else
      f[i] = rate[i] - rod->growth * u[i] + rod->frequency * (i == last + 1 ? u[i + 1] : -u[i - 1]);
  }
  return 0;
}

int main(int argc, char **argv) {
  Rod rod = {0.1, -5, 0};
  DM da;
  TS ts;
  Vec u;
  PetscInt first, rows, all;
  PetscScalar *values;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-kappa", &rod.kappa, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-growth", &rod.growth, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-frequency", &rod.frequency, NULL));
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, 103, 1, 1, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDATSSetIFunctionLocal(da, INSERT_VALUES, (DMDATSIFunctionLocal)Residual, &rod));
  PetscCall(DMCreateGlobalVector(da, &u));
  PetscCall(VecGetSize(u, &all));
  PetscCall(DMDAGetCorners(da, &first, NULL, NULL, &rows, NULL, NULL));
  PetscCall(DMDAVecGetArray(da, u, &values));
  for (PetscInt i = first; i < first + rows; i++) values[i] = i < all - 2 ? 1 : 1e-10;
  PetscCall(DMDAVecRestoreArray(da, u, &values));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, da));
  PetscCall(TSSetType(ts, TSTHETA));
  PetscCall(TSThetaSetTheta(ts, 0.55));
  PetscCall(TSSetTimeStep(ts, 1.0 / 512));
  PetscCall(TSSetMaxTime(ts, 1));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&da));
  return PetscFinalize();
}
