/* A nonlinear equation for a loose Newton method with a kept Jacobian. A hook scales the state, so it
 * runs inside the slices. With -memory the steps also depend on how many came before in this process. */
#include "../callbacks/ode.h"

static PetscBool memory, in_step;
static PetscReal drift;

static PetscErrorCode Reaction(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  f[0] = 20 * (2 + sin(3 * t) - u[0] * u[0] * u[0]) + (in_step ? drift : 0);
  f[1] = u[0] - u[1];
  return 0;
}

static PetscErrorCode Begin(TS ts) {
  in_step = PETSC_TRUE;
  if (memory) drift += 0.05;
  return 0;
}

static PetscErrorCode Scale(TS ts) {
  Vec u;
  in_step = PETSC_FALSE;
  PetscCall(TSGetSolution(ts, &u));
  return VecScale(u, 0.999);
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  memory = Given("-memory");
  PetscCall(CreateSolver(Reaction, 1.2, 1, &ts, &u));
  PetscCall(TSSetType(ts, TSBEULER));
  PetscCall(TSSetPreStep(ts, Begin));
  PetscCall(TSSetPostStep(ts, Scale));
  return SolveAndEnd(ts, u);
}
