static char help[] = "Finds the two parameters of Burgers' equation that lead to an observed final state.\n\
  -truth <a,b> the parameters that make the observation\n\
  -cells <n>   number of cells\n\
  -steps <m>   number of time steps\n\n";

/*
  The equation is that of burgers.c, for a flow to the right. TAO asks for one solve after another, each near
  the last, and the gradient comes from finite differences. So the solves cannot run side by side, but each
  can learn from those before it.

  Sample runs:
    calibrate -tao_monitor
    mpiexec -n 2 pintcast run calibrate -ts_forecast_learn burgers.memory -ts_forecast_learn_monitor
    pintcast run calibrate -ts_parareal_slices 20 -ts_forecast_learn burgers.memory -ts_forecast_learn_monitor

  This program knows nothing of pintcast.
*/

#include <petsctao.h>
#include <petscts.h>

typedef struct {
  PetscReal inflow, dx;
  PetscInt steps, solves;
  Vec source, state, observed;
  TS ts;
} Problem;

static PetscErrorCode RHSFunction(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec U, Vec F,
                                  void *context) {
  const Problem *problem = (const Problem *)context;
  const PetscScalar *u, *source;
  PetscScalar *f;
  PetscInt cells;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(U, &cells));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayRead(problem->source, &source));
  PetscCall(VecGetArray(F, &f));
  for (PetscInt i = 0; i < cells; i++) {
    const PetscScalar left = i > 0 ? u[i - 1] : problem->inflow;
    f[i] = source[i] - (u[i] * u[i] - left * left) / (2 * problem->dx);
  }
  PetscCall(VecRestoreArray(F, &f));
  PetscCall(VecRestoreArrayRead(problem->source, &source));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(0);
}

static PetscErrorCode RHSJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec U, PETSC_UNUSED Mat A,
                                  Mat P, void *context) {
  const Problem *problem = (const Problem *)context;
  const PetscScalar *u;
  PetscInt cells;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(U, &cells));
  PetscCall(VecGetArrayRead(U, &u));
  for (PetscInt i = 0; i < cells; i++) {
    /* PETSc ignores the negative column of the first row. */
    const PetscInt columns[2] = {i - 1, i};
    const PetscScalar row[2] = {i > 0 ? u[i - 1] / problem->dx : 0, -u[i] / problem->dx};
    PetscCall(MatSetValues(P, 1, &i, 2, columns, row, INSERT_VALUES));
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

/* The second unknown of the optimizer is 100 times the growth rate, so both are of the same size. */
static PetscErrorCode Solve(Problem *problem, PetscReal inflow, PetscReal growth_percent) {
  PetscScalar *source;
  PetscInt cells;

  PetscFunctionBeginUser;
  problem->inflow = inflow;
  PetscCall(VecGetSize(problem->source, &cells));
  PetscCall(VecGetArray(problem->source, &source));
  for (PetscInt i = 0; i < cells; i++)
    source[i] = 0.02 * PetscExpReal(growth_percent / 100 * problem->dx * (PetscReal)(i + 1));
  PetscCall(VecRestoreArray(problem->source, &source));
  PetscCall(VecSet(problem->state, 1));
  PetscCall(TSSetTime(problem->ts, 0));
  PetscCall(TSSetStepNumber(problem->ts, 0));
  PetscCall(TSSetTimeStep(problem->ts, 25.0 / (PetscReal)problem->steps));
  PetscCall(TSSolve(problem->ts, problem->state));
  problem->solves++;
  PetscFunctionReturn(0);
}

/* The final state less the observed one. */
static PetscErrorCode Misfit(PETSC_UNUSED Tao tao, Vec P, Vec R, void *context) {
  Problem *problem = (Problem *)context;
  const PetscScalar *p;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(P, &p));
  PetscCall(Solve(problem, p[0], p[1]));
  PetscCall(VecRestoreArrayRead(P, &p));
  PetscCall(VecWAXPY(R, -1, problem->observed, problem->state));
  PetscFunctionReturn(0);
}

/* Half the mean square of the misfit, and its gradient from forward differences of the final state. */
static PetscErrorCode ObjectiveAndGradient(Tao tao, Vec P, PetscReal *objective, Vec G, void *context) {
  const Problem *problem = (const Problem *)context;
  const PetscReal nudge = 1e-6;
  PetscScalar *g;
  PetscInt cells;
  Vec misfit, change, nudged;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(problem->state, &cells));
  PetscCall(VecDuplicate(problem->state, &misfit));
  PetscCall(VecDuplicate(problem->state, &change));
  PetscCall(VecDuplicate(P, &nudged));
  PetscCall(Misfit(tao, P, misfit, context));
  PetscCall(VecDot(misfit, misfit, objective));
  *objective /= 2 * (PetscReal)cells;
  PetscCall(VecGetArray(G, &g));
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(VecCopy(P, nudged));
    PetscCall(VecSetValue(nudged, i, nudge, ADD_VALUES));
    PetscCall(VecAssemblyBegin(nudged));
    PetscCall(VecAssemblyEnd(nudged));
    PetscCall(Misfit(tao, nudged, change, context));
    PetscCall(VecAXPY(change, -1, misfit));
    PetscCall(VecDot(change, misfit, &g[i]));
    g[i] /= nudge * (PetscReal)cells;
  }
  PetscCall(VecRestoreArray(G, &g));
  PetscCall(VecDestroy(&nudged));
  PetscCall(VecDestroy(&change));
  PetscCall(VecDestroy(&misfit));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  PetscReal truth[2] = {1.6603, 0.0229};
  PetscScalar start[2] = {1.9, 2.0};
  PetscInt cells = 500, parameters = 2;
  PetscMPIInt ranks;
  Problem problem = {.steps = 1000};
  Mat jacobian;
  Tao tao;
  Vec P;

  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCheck(ranks == 1, PETSC_COMM_WORLD, PETSC_ERR_WRONG_MPI_SIZE,
             "This program is not parallel in space. Start it by pintcast run, with one rank per time group");
  PetscCall(PetscOptionsGetRealArray(NULL, NULL, "-truth", truth, &parameters, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cells", &cells, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &problem.steps, NULL));
  PetscCheck(cells > 1 && problem.steps > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-cells must be 2 or more, and -steps 1 or more");
  problem.dx = 100.0 / (PetscReal)cells;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_WORLD, cells, cells, 2, NULL, &jacobian));
  PetscCall(MatCreateVecs(jacobian, &problem.state, &problem.source));
  PetscCall(VecDuplicate(problem.state, &problem.observed));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &problem.ts));
  PetscCall(TSSetRHSFunction(problem.ts, NULL, RHSFunction, &problem));
  PetscCall(TSSetRHSJacobian(problem.ts, jacobian, jacobian, RHSJacobian, &problem));
  PetscCall(TSSetType(problem.ts, TSBEULER));
  PetscCall(TSSetMaxTime(problem.ts, 25.0));
  PetscCall(TSSetExactFinalTime(problem.ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(problem.ts));
  PetscCall(Solve(&problem, truth[0], 100 * truth[1]));
  PetscCall(VecCopy(problem.state, problem.observed));

  PetscCall(VecCreateSeqWithArray(PETSC_COMM_WORLD, 1, 2, start, &P));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetType(tao, TAOBQNLS));
  PetscCall(TaoSetSolution(tao, P));
  PetscCall(TaoSetObjectiveAndGradient(tao, NULL, ObjectiveAndGradient, &problem));
  PetscCall(TaoSetTolerances(tao, 1e-5, 0, 0));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoSolve(tao));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Found mu = %.4f,%.6f in %" PetscInt_FMT " solves\n",
                        (double)start[0], (double)start[1] / 100, problem.solves));

  PetscCall(TaoDestroy(&tao));
  PetscCall(VecDestroy(&P));
  PetscCall(TSDestroy(&problem.ts));
  PetscCall(MatDestroy(&jacobian));
  PetscCall(VecDestroy(&problem.observed));
  PetscCall(VecDestroy(&problem.source));
  PetscCall(VecDestroy(&problem.state));
  PetscCall(PetscFinalize());
  return 0;
}
