/* It rains for a while in the middle of the solve, away from every boundary of two slices. With -cursor the
 * lookup never goes back. With -rain, -threshold or -shift the later time groups get other data than the
 * first. */
#include "../callbacks/ode.h"

static PetscBool cursor, is_over;
static PetscReal rain = 1, threshold = 100;

static PetscErrorCode Catchment(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  is_over = (PetscBool)(t > 3.51 || (cursor && is_over));
  f[0] = (t > 2.51 && !is_over ? rain : 0) - 0.5 * u[0];
  f[1] = 0.5 * u[0];
  return 0;
}

static PetscErrorCode Flood(TS ts, PetscReal t, Vec u, PetscReal *indicator, void *context) {
  indicator[0] = Entry(u, 1) - threshold;
  return 0;
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  int rank;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_rank(MPI_COMM_WORLD, &rank));
  cursor = Given("-cursor");
  if (rank > 0 && Given("-rain")) rain = 1.1;
  if (rank > 0 && Given("-threshold")) threshold = 2;
  const PetscBool shifted = (PetscBool)(rank > 0 && Given("-shift"));
  PetscCall(CreateSolver(Catchment, shifted ? 1 : 0.5, shifted ? 0.5 : 1, &ts, &u));
  if (Given("-threshold"))
    PetscCall(TSSetEventHandler(ts, 1, (PetscInt[]){1}, (PetscBool[]){PETSC_TRUE}, Flood, NULL, NULL));
  return SolveAndEnd(ts, u);
}
