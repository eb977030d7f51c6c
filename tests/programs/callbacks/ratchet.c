/* The function of a forced spring counts its calls and keeps the largest stretch. With -damage that stretch
   softens the spring, and with -warm the function finds the force by an iteration from its last result. */
#include "ode.h"

static PetscInt calls;
static PetscReal peak, force;
static PetscBool damage, warm;

static PetscErrorCode Spring(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  ++calls;
  peak = PetscMax(peak, u[0]);
  if (!warm) force = u[0];
  while (warm && fabs(force + force * force * force - u[0]) > 1e-12)
    force -= (force + force * force * force - u[0]) / (1 + 3 * force * force);
  f[0] = u[1];
  f[1] = 3 * sin(2 * t) - 4 * force / (damage ? 1 + peak : 1);
  return 0;
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  damage = Given("-damage");
  warm = Given("-warm");
  PetscCall(CreateSolver(Spring, 0.1, 0, &ts, &u));
  PetscCall(SolveAndEnd(ts, u));
  return calls == 0;
}
