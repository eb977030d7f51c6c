/* A monitor controls the heating of a room: it switches once, or back and forth, or ends the solve. With
   -boost it turns the heating up for three steps. */
#include "ode.h"

static PetscReal power = 1;

static PetscErrorCode Room(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  f[0] = 2 * power - u[0];
  f[1] = u[0] - u[1];
  return 0;
}

static PetscErrorCode Control(TS ts, PetscInt step, PetscReal t, Vec u, void *ctx) {
  const PetscReal warmth = Entry(u, 0);
  if (Given("-boost")) {
    power = step > 1001 && step < 1005 ? 50 : 1;
  } else if (warmth > 1.5) {
    power = 0;
    if (Given("-stop")) PetscCall(TSSetConvergedReason(ts, TS_CONVERGED_USER));
  } else if (warmth < 1 && Given("-cycle")) {
    power = 1;
  }
  return 0;
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateSolver(Room, 0.1, 0.1, &ts, &u));
  PetscCall(TSMonitorSet(ts, Control, NULL, NULL));
  return SolveAndEnd(ts, u);
}
