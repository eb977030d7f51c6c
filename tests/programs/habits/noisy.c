/* A random force from a seeded generator, which a hook draws before each step. With -in_function the function
 * draws it whenever it meets a new step number. */
#include "../callbacks/ode.h"

static TS solver;
static PetscBool in_function;
static PetscReal force;
static PetscInt drawn_for = -1;

static PetscErrorCode Draw(TS ts) {
  static unsigned state = 1;
  state = 1664525 * state + 1013904223;
  force = state / 4294967296.0 - 0.5;
  return TSGetStepNumber(ts, &drawn_for);
}

static PetscErrorCode Langevin(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  PetscInt step;
  PetscCall(TSGetStepNumber(solver, &step));
  if (in_function && step != drawn_for) PetscCall(Draw(solver));
  f[0] = u[1];
  f[1] = 0.1 * force - u[0] - u[1];
  return 0;
}

int main(int argc, char **argv) {
  Vec u;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  in_function = Given("-in_function");
  PetscCall(CreateSolver(Langevin, 1, 1, &solver, &u));
  if (!in_function) PetscCall(TSSetPreStep(solver, Draw));
  return SolveAndEnd(solver, u);
}
