/* A tank is drained. A post-stage hook clips its level at zero, and a pre-stage hook looks up the inflow. */
#include "ode.h"

static PetscReal inflow;

static PetscErrorCode Tank(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  f[0] = inflow - 2 * u[0] - 0.5;
  f[1] = u[0] - 0.1 * u[1];
  return 0;
}

static PetscErrorCode LookUpInflow(TS ts, PetscReal t) {
  inflow = 1 + sin(3 * t);
  return 0;
}

static PetscErrorCode Clip(TS ts, PetscReal t, PetscInt stage, Vec *stages) {
  PetscScalar *u;
  PetscCall(VecGetArray(stages[stage], &u));
  u[0] = PetscMax(u[0], 0);
  return VecRestoreArray(stages[stage], &u);
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateSolver(Tank, 1, 1, &ts, &u));
  if (Given("-clip")) PetscCall(TSSetPostStage(ts, Clip));
  if (Given("-inflow")) PetscCall(TSSetPreStage(ts, LookUpInflow));
  return SolveAndEnd(ts, u);
}
