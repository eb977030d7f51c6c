/* The function notes the fastest speed as it goes, and a hook chooses the next step from that. */
#include "../callbacks/ode.h"

static PetscReal speed = 1;

static PetscErrorCode Flow(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  speed = 1 + fabs(u[0]);
  f[0] = 2 * sin(t) - u[0] * speed;
  f[1] = u[0] - u[1];
  return 0;
}

static PetscErrorCode ChooseStep(TS ts) {
  PetscReal t;
  PetscCall(TSGetTime(ts, &t));
  return t < 4 ? TSSetTimeStep(ts, PetscMin(0.02 / speed, 4 - t)) : 0;
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateSolver(Flow, 1, 1, &ts, &u));
  PetscCall(TSSetPostStep(ts, ChooseStep));
  return SolveAndEnd(ts, u);
}
