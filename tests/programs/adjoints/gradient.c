// A plain PETSc program: the gradient of a cost of
//   m(x) u_t = p0 u_xx - u_x / 2 + p1 u (1 - u) + p2 sin(t),  periodic,
// with respect to the first state and to p. The cost is |u(T)|^2 / 2, plus the integral of p1 |u|^2 if asked.
// It writes the cost, both gradients and, if asked, states from the trajectory to the file "results".
#include <petscdmda.h>
#include <petscts.h>

typedef struct {
  PetscReal p[3], heavy;
  PetscBool quadrature, delayed, stumbles;
  PetscInt points;
  DM dm;
} Model;

static PetscReal mass(const Model *model, PetscInt i) { return 1 + model->heavy * i / model->points; }

static PetscErrorCode function(TS ts, PetscReal t, Vec state, Vec result, void *context) {
  Model *model = context;
  const PetscReal n = model->points, *p = model->p;
  PetscScalar *u, *f, past = 0;
  PetscInt first, rows;
  Vec local;
  if (model->delayed && t > 0.1) {
    TSTrajectory trajectory;
    PetscReal then = t - 0.1;
    PetscCall(TSGetTrajectory(ts, &trajectory));
    PetscCall(TSTrajectoryGetVecs(trajectory, NULL, PETSC_DECIDE, &then, result, NULL));
    PetscCall(VecSum(result, &past));
  }
  PetscCall(DMGetLocalVector(model->dm, &local));
  PetscCall(DMGlobalToLocal(model->dm, state, INSERT_VALUES, local));
  PetscCall(DMDAGetCorners(model->dm, &first, NULL, NULL, &rows, NULL, NULL));
  PetscCall(DMDAVecGetArrayRead(model->dm, local, &u));
  PetscCall(DMDAVecGetArray(model->dm, result, &f));
  for (PetscInt i = first; i < first + rows; ++i)
    f[i] = p[0] * n * n * (u[i - 1] - 2 * u[i] + u[i + 1]) - n * (u[i + 1] - u[i - 1]) / 4 +
           p[1] * u[i] * (1 - u[i]) + p[2] * PetscSinReal(t) - past / n;
  PetscCall(DMDAVecRestoreArray(model->dm, result, &f));
  PetscCall(DMDAVecRestoreArrayRead(model->dm, local, &u));
  return DMRestoreLocalVector(model->dm, &local);
}

static PetscErrorCode assemble(Mat matrix) {
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY);
}

static PetscErrorCode jacobian(TS ts, PetscReal t, Vec state, Mat matrix, Mat same, void *context) {
  Model *model = context;
  const PetscReal n = model->points, *p = model->p;
  const PetscScalar *u;
  PetscInt first, end;
  PetscCall(VecGetOwnershipRange(state, &first, &end));
  PetscCall(VecGetArrayRead(state, &u));
  for (PetscInt i = first; i < end; ++i) {
    const PetscInt columns[] = {(i + model->points - 1) % model->points, i, (i + 1) % model->points};
    const PetscScalar row[] = {p[0] * n * n + n / 4, p[1] * (1 - 2 * u[i - first]) - 2 * p[0] * n * n,
                               p[0] * n * n - n / 4};
    PetscCall(MatSetValues(matrix, 1, &i, 3, columns, row, INSERT_VALUES));
  }
  PetscCall(VecRestoreArrayRead(state, &u));
  return assemble(matrix);
}

static PetscErrorCode residual(TS ts, PetscReal t, Vec state, Vec rate, Vec result, void *context) {
  const PetscScalar *v;
  PetscScalar *f;
  PetscInt first, end;
  PetscCall(function(ts, t, state, result, context));
  PetscCall(VecGetOwnershipRange(state, &first, &end));
  PetscCall(VecGetArrayRead(rate, &v));
  PetscCall(VecGetArray(result, &f));
  for (PetscInt i = first; i < end; ++i) f[i - first] = mass(context, i) * v[i - first] - f[i - first];
  PetscCall(VecRestoreArray(result, &f));
  return VecRestoreArrayRead(rate, &v);
}

static PetscErrorCode residual_jacobian(TS ts, PetscReal t, Vec state, Vec rate, PetscReal shift, Mat matrix,
                                        Mat same, void *context) {
  PetscInt first, end;
  PetscCall(jacobian(ts, t, state, matrix, same, context));
  PetscCall(MatScale(matrix, -1));
  PetscCall(VecGetOwnershipRange(state, &first, &end));
  for (PetscInt i = first; i < end; ++i)
    PetscCall(MatSetValue(matrix, i, i, shift * mass(context, i), ADD_VALUES));
  PetscCall(assemble(matrix));
  // One singular matrix, as a start value far from the solution may bring.
  if (!((Model *)context)->stumbles || t < 1) return 0;
  ((Model *)context)->stumbles = PETSC_FALSE;
  return MatZeroEntries(matrix);
}

// The function is linear in the parameters.
static PetscErrorCode parameter_jacobian(TS ts, PetscReal t, Vec state, Mat matrix, void *context) {
  Vec base;
  PetscCall(VecDuplicate(state, &base));
  PetscCall(function(ts, t, state, base, context));
  for (PetscInt j = 0; j < 3; ++j) {
    Model moved = *(Model *)context;
    Vec other, column;
    moved.p[j] += 1;
    PetscCall(VecDuplicate(state, &other));
    PetscCall(function(ts, t, state, other, &moved));
    PetscCall(MatDenseGetColumnVecWrite(matrix, j, &column));
    PetscCall(VecWAXPY(column, -1, base, other));
    PetscCall(MatDenseRestoreColumnVecWrite(matrix, j, &column));
    PetscCall(VecDestroy(&other));
  }
  return VecDestroy(&base);
}

static PetscErrorCode integrand(TS ts, PetscReal t, Vec state, Vec result, void *context) {
  PetscScalar square;
  PetscCall(VecDot(state, state, &square));
  return VecSet(result, ((Model *)context)->p[1] * square);
}

static PetscErrorCode integrand_jacobian(TS ts, PetscReal t, Vec state, Mat matrix, Mat same, void *context) {
  Vec column;
  PetscCall(MatDenseGetColumnVecWrite(matrix, 0, &column));
  PetscCall(VecAXPBY(column, 2 * ((Model *)context)->p[1], 0, state));
  return MatDenseRestoreColumnVecWrite(matrix, 0, &column);
}

static PetscErrorCode integrand_parameters(TS ts, PetscReal t, Vec state, Mat matrix, void *context) {
  PetscScalar square;
  PetscCall(VecDot(state, state, &square));
  PetscCall(MatSetValue(matrix, 1, 0, square, INSERT_VALUES));
  return assemble(matrix);
}

static PetscErrorCode new_dense(PetscInt rows, PetscInt all_rows, PetscInt columns, Mat *matrix) {
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, all_rows, columns, NULL, matrix));
  return assemble(*matrix);
}

// A cost at a time in between, as programs add one.
static PetscErrorCode kick(TS ts, PetscInt step, PetscReal t, Vec state, PetscInt costs, Vec *lambda, Vec *mu,
                           void *context) {
  return step == 37 ? VecAXPY(lambda[0], 1, state) : 0;
}

static PetscErrorCode harvest_is_due(TS ts, PetscReal t, Vec state, PetscReal *values, void *context) {
  values[0] = t - 0.9;
  return 0;
}

// It halves the state, and so the gradient on the way back.
static PetscErrorCode harvest(TS ts, PetscInt events, PetscInt *list, PetscReal t, Vec state,
                              PetscBool forward, void *context) {
  Vec *lambda;
  if (forward) return VecScale(state, 0.5);
  PetscCall(TSGetCostGradients(ts, NULL, &lambda, NULL));
  return VecScale(lambda[0], 0.5);
}

int main(int argc, char **argv) {
  Model model = {{0.01, 1, 0.2}, 0, PETSC_FALSE, PETSC_FALSE, PETSC_FALSE, 24, NULL};
  PetscBool forward = PETSC_TRUE, kicks = PETSC_FALSE, reads = PETSC_FALSE, harvests = PETSC_FALSE;
  PetscReal nudge = 0;
  PetscInt first, end, parts = 1;
  PetscScalar square, integral = 0;
  Vec state, lambda, mu, cost, integrals = NULL;
  Mat matrix, by_parameters, by_state = NULL, of_integrand = NULL;
  PetscViewer results;
  TS ts, quadrature;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-nudge", &nudge, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-heavy", &model.heavy, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-integrate_forward", &forward, &model.quadrature));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-delayed", &model.delayed, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-kick", &kicks, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-harvest", &harvests, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-stumble", &model.stumbles, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-read", &reads, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-parts", &parts, NULL));
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, model.points, 1, 1, NULL, &model.dm));
  PetscCall(DMSetUp(model.dm));
  PetscCall(DMCreateGlobalVector(model.dm, &state));
  PetscCall(DMCreateMatrix(model.dm, &matrix));
  PetscCall(VecGetOwnershipRange(state, &first, &end));
  // The nudge moves every unknown and parameter, by cos(its index) and by its own size.
  for (PetscInt i = first; i < end; ++i)
    PetscCall(VecSetValue(state, i,
                          0.3 + 0.2 * PetscSinReal(2 * PETSC_PI * i / model.points) + nudge * PetscCosReal(i),
                          INSERT_VALUES));
  PetscCall(VecAssemblyBegin(state));
  PetscCall(VecAssemblyEnd(state));
  for (int j = 0; j < 3; ++j) model.p[j] *= 1 + nudge;
  PetscCall(new_dense(end - first, model.points, 3, &by_parameters));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, model.dm));
  PetscCall(TSSetType(ts, TSCN));
  if (model.heavy != 0) {
    PetscCall(TSSetIFunction(ts, NULL, residual, &model));
    PetscCall(TSSetIJacobian(ts, matrix, matrix, residual_jacobian, &model));
  } else {
    PetscCall(TSSetRHSFunction(ts, NULL, function, &model));
    PetscCall(TSSetRHSJacobian(ts, matrix, matrix, jacobian, &model));
  }
  PetscCall(TSSetRHSJacobianP(ts, by_parameters, parameter_jacobian, &model));
  PetscCall(MatCreateVecs(by_parameters, &mu, NULL));
  PetscCall(VecDuplicate(state, &lambda));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 1, &cost));
  if (model.quadrature) {
    PetscCall(new_dense(end - first, model.points, 1, &by_state));
    PetscCall(new_dense(PETSC_DECIDE, 3, 1, &of_integrand));
    PetscCall(VecDuplicate(cost, &integrals));
    PetscCall(TSCreateQuadratureTS(ts, forward, &quadrature));
    PetscCall(TSSetSolution(quadrature, integrals));
    PetscCall(TSSetRHSFunction(quadrature, NULL, integrand, &model));
    PetscCall(TSSetRHSJacobian(quadrature, by_state, by_state, integrand_jacobian, &model));
    PetscCall(TSSetRHSJacobianP(quadrature, of_integrand, integrand_parameters, &model));
  }
  if (kicks) PetscCall(TSAdjointMonitorSet(ts, kick, NULL, NULL));
  if (harvests)
    PetscCall(
        TSSetEventHandler(ts, 1, (PetscInt[]){0}, (PetscBool[]){PETSC_FALSE}, harvest_is_due, harvest, NULL));
  PetscCall(TSSetTimeStep(ts, 1.0 / 64));
  PetscCall(TSSetMaxTime(ts, 1.875));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetSaveTrajectory(ts));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, state));

  PetscCall(VecDot(state, state, &square));
  PetscCall(VecCopy(state, lambda));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, "results", FILE_MODE_WRITE, &results));
  if (reads) {
    TSTrajectory trajectory;
    PetscCall(TSGetTrajectory(ts, &trajectory));
    for (int k = 0; k < 10; ++k) {
      PetscReal time = 0.2 * k;
      PetscCall(TSTrajectoryGetVecs(trajectory, NULL, PETSC_DECIDE, &time, lambda, NULL));
      PetscCall(VecView(lambda, results));
    }
  } else {
    PetscInt steps;
    PetscCall(TSGetStepNumber(ts, &steps));
    PetscCall(TSSetCostGradients(ts, 1, &lambda, &mu));
    PetscCall(TSAdjointSetUp(ts));
    for (PetscInt part = 0; part < parts; ++part) {
      PetscCall(TSAdjointSetSteps(ts, steps / parts));
      PetscCall(TSAdjointSolve(ts));
    }
    if (integrals != NULL) PetscCall(VecSum(integrals, &integral));
    PetscCall(VecSet(cost, square / 2 + integral));
    PetscCall(VecView(cost, results));
    PetscCall(VecView(lambda, results));
    PetscCall(VecView(mu, results));
  }

  PetscCall(PetscViewerDestroy(&results));
  PetscCall(TSDestroy(&ts));
  Vec vectors[] = {state, lambda, mu, cost, integrals};
  for (int k = 0; k < 5; ++k) PetscCall(VecDestroy(&vectors[k]));
  Mat matrices[] = {matrix, by_parameters, by_state, of_integrand};
  for (int k = 0; k < 4; ++k) PetscCall(MatDestroy(&matrices[k]));
  PetscCall(DMDestroy(&model.dm));
  return PetscFinalize();
}
