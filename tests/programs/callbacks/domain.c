/* A concentration falls fast towards a small value, and its root is taken. Below zero the function gives a
   NaN, or with -strict an error. With -check the TS is told the domain, and rejects steps that leave it. */
#include "ode.h"

static PetscBool strict;

static PetscErrorCode Reaction(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  PetscCheck(!strict || u[0] >= 0, PETSC_COMM_SELF, PETSC_ERR_USER, "Negative concentration");
  f[0] = 1 + 0.5 * sin(4 * t) - 8 * sqrt(u[0]);
  f[1] = sqrt(u[0]) - 0.2 * u[1];
  return 0;
}

static PetscErrorCode IsPositive(TS ts, PetscReal t, Vec u, PetscBool *accepted) {
  *accepted = Entry(u, 0) >= 0;
  return 0;
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  strict = Given("-strict");
  PetscCall(CreateSolver(Reaction, 4, 0, &ts, &u));
  if (Given("-check")) PetscCall(TSSetFunctionDomainError(ts, IsPositive));
  return SolveAndEnd(ts, u);
}
