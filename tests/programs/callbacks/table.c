/* The forcing is interpolated in a table, from the index of the last call. With -forward the index never goes
 * back. */
#include "ode.h"

static const PetscReal values[] = {0, 2, -1, 3, 1, 1, -2, 4, 0, 1};
static PetscInt row;
static PetscBool forward;

static PetscErrorCode Forced(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  while (row < 8 && t > 0.5 * (row + 1)) ++row;
  while (!forward && row > 0 && t < 0.5 * row) --row;
  f[0] = values[row] + (2 * t - row) * (values[row + 1] - values[row]) - u[0];
  f[1] = u[0] * u[0] - u[1];
  return 0;
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  forward = Given("-forward");
  PetscCall(CreateSolver(Forced, 1, 1, &ts, &u));
  return SolveAndEnd(ts, u);
}
