/* A delay equation. A monitor keeps the past, and the function reads it one unit of time later. With -held
 * the function instead reads a value that the monitor samples every 50 steps, as a digital controller does.
 */
#include "../callbacks/ode.h"

static PetscScalar past[256], held;
static PetscBool holds;

static PetscErrorCode Model(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  const PetscInt step = (PetscInt)floor((t - 1) / 0.02 + 0.25);
  f[0] = 1 - u[0] - 0.8 * (holds ? held : step < 0 ? 0 : past[step]);
  f[1] = u[0] - u[1];
  return 0;
}

static PetscErrorCode Remember(TS ts, PetscInt step, PetscReal t, Vec u, void *context) {
  if (step >= 0) past[step] = Entry(u, 0);
  if (step % 50 == 0) held = Entry(u, 0);
  return 0;
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  holds = Given("-held");
  PetscCall(CreateSolver(Model, 0.2, 1, &ts, &u));
  PetscCall(TSMonitorSet(ts, Remember, NULL, NULL));
  return SolveAndEnd(ts, u);
}
