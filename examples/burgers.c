static char help[] = "Solves the inviscid Burgers equation with a source, for two parameters.\n\
  -mu <a,b>            inflow value and growth rate of the source\n\
  -cells <n>           number of cells\n\
  -steps <m>           number of time steps\n\
  -rom <lspg,galerkin> solve a reduced model instead\n\
  -rom_basis <model>   its trial basis; by default that of -ts_forecast_model\n\
  -rom_modes <q>       its number of modes; by default all\n\n";

/*
  u_t + (u^2 / 2)_x = 0.02 exp(mu_2 x) on [0, 100] x [0, 25],  u(x, 0) = 1,  u(0, t) = mu_1,
  by finite volumes with Godunov's flux, and backward Euler.

  Sample runs:
    burgers -mu 1.5331,0.0249 -ts_forecast_record a.run
    burgers -mu 1.9656,0.0209 -ts_forecast_record b.run
    pintcast train -o burgers.model a.run b.run
    mpiexec -n 2 burgers -mu 1.6603,0.0229 -ts_parareal -ts_parareal_groups 2 \
        -ts_forecast_model burgers.model -ts_parareal_verify
    burgers -mu 1.6603,0.0229 -rom lspg -ts_forecast_model burgers.model

  This is an ordinary PETSc program. For parareal it only calls PintcastInitialize() in place of
  PetscInitialize(); SolveReduced() is needed for -rom alone.
*/

#include <petscdmda.h>
#include <pintcast.h>

typedef struct {
  PetscReal inflow, dx;
  Vec source;
} Problem;

/* Godunov's flux between two cells, and its derivatives with respect to them. */
static PetscScalar Flux(PetscScalar left, PetscScalar right, PetscScalar *by_left, PetscScalar *by_right) {
  const PetscScalar from_left = PetscMax(left, 0), from_right = PetscMin(right, 0);
  const PetscBool rightward = (PetscBool)(from_left >= -from_right);
  *by_left = rightward ? from_left : 0;
  *by_right = rightward ? 0 : from_right;
  return (*by_left * *by_left + *by_right * *by_right) / 2;
}

/* The state with ghost cells: the inflow value on the left, and zero on the right, which lets the flow out.
 */
static PetscErrorCode GetGhosted(DM da, const Problem *problem, Vec U, Vec *local, PetscScalar **u) {
  DMDALocalInfo info;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(da, &info));
  PetscCall(DMGetLocalVector(da, local));
  PetscCall(DMGlobalToLocal(da, U, INSERT_VALUES, *local));
  PetscCall(DMDAVecGetArray(da, *local, u));
  if (info.xs == 0) (*u)[-1] = problem->inflow;
  if (info.xs + info.xm == info.mx) (*u)[info.mx] = 0;
  PetscFunctionReturn(0);
}

static PetscErrorCode RestoreGhosted(DM da, Vec *local, PetscScalar **u) {
  PetscFunctionBeginUser;
  PetscCall(DMDAVecRestoreArray(da, *local, u));
  PetscCall(DMRestoreLocalVector(da, local));
  PetscFunctionReturn(0);
}

static PetscErrorCode RHSFunction(TS ts, PETSC_UNUSED PetscReal time, Vec U, Vec F, void *context) {
  const Problem *problem = (const Problem *)context;
  const PetscScalar *source;
  PetscScalar *u, *f, by_left, by_right, incoming;
  PetscInt first, cells;
  DM da;
  Vec local;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &da));
  PetscCall(DMDAGetCorners(da, &first, NULL, NULL, &cells, NULL, NULL));
  PetscCall(GetGhosted(da, problem, U, &local, &u));
  PetscCall(DMDAVecGetArray(da, F, &f));
  PetscCall(DMDAVecGetArrayRead(da, problem->source, &source));
  incoming = Flux(u[first - 1], u[first], &by_left, &by_right);
  for (PetscInt i = first; i < first + cells; i++) {
    const PetscScalar outgoing = Flux(u[i], u[i + 1], &by_left, &by_right);
    f[i] = source[i] - (outgoing - incoming) / problem->dx;
    incoming = outgoing;
  }
  PetscCall(DMDAVecRestoreArrayRead(da, problem->source, &source));
  PetscCall(DMDAVecRestoreArray(da, F, &f));
  PetscCall(RestoreGhosted(da, &local, &u));
  PetscFunctionReturn(0);
}

static PetscErrorCode RHSJacobian(TS ts, PETSC_UNUSED PetscReal time, Vec U, Mat A, Mat P, void *context) {
  const Problem *problem = (const Problem *)context;
  DMDALocalInfo info;
  PetscScalar *u;
  DM da;
  Vec local;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &da));
  PetscCall(DMDAGetLocalInfo(da, &info));
  PetscCall(GetGhosted(da, problem, U, &local, &u));
  for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
    /* PETSc ignores negative columns, which here are the ghost cells. */
    const PetscInt columns[3] = {i - 1, i, i + 1 < info.mx ? i + 1 : -1};
    PetscScalar in_by_left, in_by_own, out_by_own, out_by_right, row[3];
    Flux(u[i - 1], u[i], &in_by_left, &in_by_own);
    Flux(u[i], u[i + 1], &out_by_own, &out_by_right);
    row[0] = in_by_left / problem->dx;
    row[1] = (in_by_own - out_by_own) / problem->dx;
    row[2] = -out_by_right / problem->dx;
    PetscCall(MatSetValues(P, 1, &i, 3, columns, row, INSERT_VALUES));
  }
  PetscCall(RestoreGhosted(da, &local, &u));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (A != P) {
    PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(0);
}

static PetscErrorCode CreateProblem(DM da, const PetscReal mu[2], Problem *problem) {
  DMDALocalInfo info;
  PetscScalar *source;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(da, &info));
  problem->inflow = mu[0];
  problem->dx = 100.0 / (PetscReal)info.mx;
  PetscCall(DMCreateGlobalVector(da, &problem->source));
  PetscCall(DMDAVecGetArray(da, problem->source, &source));
  for (PetscInt i = info.xs; i < info.xs + info.xm; i++)
    source[i] = 0.02 * PetscExpReal(mu[1] * problem->dx * (PetscReal)(i + 1));
  PetscCall(DMDAVecRestoreArray(da, problem->source, &source));
  PetscFunctionReturn(0);
}

/* Solves for the coordinates in a trained basis, and lifts the result to U. The options go to the reduced TS.
 */
static PetscErrorCode SolveReduced(TS full, TSReducedType type, Vec U) {
  char basis[PETSC_MAX_PATH_LEN] = "";
  PetscInt modes = PETSC_DEFAULT;
  PetscBool has_basis;
  TS reduced;
  Vec Y;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-rom_basis", basis, sizeof basis, &has_basis));
  if (!has_basis)
    PetscCall(PetscOptionsGetString(NULL, NULL, "-ts_forecast_model", basis, sizeof basis, NULL));
  PetscCheck(basis[0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-rom needs a trial basis. Give a trained model with -ts_forecast_model or -rom_basis");
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-rom_modes", &modes, NULL));
  PetscCall(TSCreateReducedFromModel(full, type, basis, modes, &reduced));
  PetscCall(TSSetFromOptions(reduced));
  PetscCall(TSGetSolution(reduced, &Y));

  /* TSSolve() would view the coordinates; the lifted state is viewed below instead. */
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ts_view_solution", basis, sizeof basis, &has_basis));
  PetscCall(PetscOptionsClearValue(NULL, "-ts_view_solution"));
  PetscCall(PetscObjectReference((PetscObject)Y));
  PetscCall(TSSolve(reduced, Y));
  PetscCall(TSReducedLift(reduced, Y, U));
  if (has_basis) PetscCall(PetscOptionsSetValue(NULL, "-ts_view_solution", basis));
  PetscCall(VecViewFromOptions(U, NULL, "-ts_view_solution"));
  PetscCall(VecDestroy(&Y));
  PetscCall(TSDestroy(&reduced));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  const char *const reductions[] = {"galerkin", "lspg"};
  PetscReal mu[3] = {1.6603, 0.0229}, norm;
  PetscInt cells = 500, steps = 250, parameters = 3, reduction = 0;
  PetscBool has_mu, reduce;
  Problem problem;
  DM da;
  TS ts;
  Vec U;

  PetscFunctionBeginUser;
  PetscCall(PintcastInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetRealArray(NULL, NULL, "-mu", mu, &parameters, &has_mu));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cells", &cells, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &steps, NULL));
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-rom", reductions, 2, &reduction, &reduce));
  PetscCheck(!has_mu || parameters == 2, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-mu takes two numbers, as in -mu 1.6603,0.0229");
  PetscCheck(cells > 0 && steps > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-cells and -steps must be 1 or more");

  /* With time groups, PETSC_COMM_WORLD holds the ranks of one group. */
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_GHOSTED, cells, 1, 1, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(CreateProblem(da, mu, &problem));
  PetscCall(DMCreateGlobalVector(da, &U));
  PetscCall(PetscObjectSetName((PetscObject)U, "u"));
  PetscCall(VecSet(U, 1));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, da));
  PetscCall(TSSetRHSFunction(ts, NULL, RHSFunction, &problem));
  PetscCall(TSSetRHSJacobian(ts, NULL, NULL, RHSJacobian, &problem));
  PetscCall(TSSetType(ts, TSBEULER));
  PetscCall(TSSetTimeStep(ts, 25.0 / (PetscReal)steps));
  PetscCall(TSSetMaxTime(ts, 25.0));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetSolution(ts, U));

  if (reduce) {
    PetscCall(SolveReduced(ts, reduction == 0 ? TS_REDUCED_GALERKIN : TS_REDUCED_LSPG, U));
  } else {
    PetscCall(TSSetFromOptions(ts));
    PetscCall(TSSolve(ts, U));
  }
  PetscCall(VecNorm(U, NORM_2, &norm));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Norm of the final state: %.10f\n", (double)norm));

  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&U));
  PetscCall(VecDestroy(&problem.source));
  PetscCall(DMDestroy(&da));
  PetscCall(PintcastFinalize());
  return 0;
}
