static const char help[] =
    "Reaction and diffusion in the unit cube: u_t = kappa lap u + u - u^3 + f(x, t), u = 0 outside.\n"
    "  -kappa K       the parameter\n"
    "  -da_refine R   (4 * 2^R + 1)^3 unknowns; geometric multigrid by default\n"
    "  -shell         a MATSHELL Jacobian with Jacobi; no matrix is assembled\n"
    "  -energy        a monitor that computes a functional at each step\n"
    "  -frames N      a monitor that writes a VTK file every N steps\n";
#include <petscdmda.h>
#include <petscts.h>

typedef struct {
  PetscReal kappa, shift, energy;
  PetscInt frames;
  DM da;
  Vec state; /* where the shell is linearized */
} Model;

#define FOR_POINTS(g)                                                                                        \
  for (PetscInt k = (g)->zs; k < (g)->zs + (g)->zm; k++)                                                     \
    for (PetscInt j = (g)->ys; j < (g)->ys + (g)->ym; j++)                                                   \
      for (PetscInt i = (g)->xs; i < (g)->xs + (g)->xm; i++)

static PetscBool OnWall(DMDALocalInfo *g, PetscInt i, PetscInt j, PetscInt k) {
  return (PetscBool)(i == 0 || j == 0 || k == 0 || i == g->mx - 1 || j == g->my - 1 || k == g->mz - 1);
}

/* The sum of the six neighbours; those on the wall count as zero, which keeps the Jacobian symmetric. */
static inline PetscScalar Neighbours(DMDALocalInfo *g, PetscScalar ***u, PetscInt i, PetscInt j, PetscInt k) {
  const PetscInt last = g->mx - 2;
  return (i > 1 ? u[k][j][i - 1] : 0) + (i < last ? u[k][j][i + 1] : 0) + (j > 1 ? u[k][j - 1][i] : 0) +
         (j < last ? u[k][j + 1][i] : 0) + (k > 1 ? u[k - 1][j][i] : 0) + (k < last ? u[k + 1][j][i] : 0);
}

static PetscErrorCode IFunction(DMDALocalInfo *g, PetscReal t, PetscScalar ***u, PetscScalar ***u_t,
                                PetscScalar ***f, Model *m) {
  const PetscReal h = 1.0 / (g->mx - 1), d = m->kappa / (h * h), cx = 0.5 + 0.2 * PetscCosReal(3 * t),
                  cy = 0.5 + 0.2 * PetscSinReal(3 * t);

  FOR_POINTS(g) {
    const PetscScalar c = u[k][j][i],
                      r2 = PetscSqr(i * h - cx) + PetscSqr(j * h - cy) + PetscSqr(k * h - 0.5);
    if (OnWall(g, i, j, k))
      f[k][j][i] = u_t[k][j][i] + 6 * d * c;
    else
      f[k][j][i] =
          u_t[k][j][i] + d * (6 * c - Neighbours(g, u, i, j, k)) - c + c * c * c - 20 / PetscSqr(1 + 50 * r2);
  }
  return 0;
}

static PetscErrorCode IJacobian(DMDALocalInfo *g, PetscReal t, PetscScalar ***u, PetscScalar ***u_t,
                                PetscReal shift, Mat J, Mat P, Model *m) {
  const PetscReal d = m->kappa * PetscSqr(g->mx - 1);

  PetscFunctionBeginUser;
  FOR_POINTS(g) {
    const MatStencil around[6] = {{k, j, i - 1}, {k, j, i + 1}, {k, j - 1, i},
                                  {k, j + 1, i}, {k - 1, j, i}, {k + 1, j, i}};
    MatStencil col[7] = {{k, j, i}};
    PetscScalar v[7] = {shift + 6 * d};
    PetscInt n = 1;
    if (!OnWall(g, i, j, k)) {
      v[0] += 3 * PetscSqr(u[k][j][i]) - 1;
      for (int a = 0; a < 6; a++)
        if (!OnWall(g, around[a].i, around[a].j, around[a].k)) col[n] = around[a], v[n++] = -d;
    }
    PetscCall(MatSetValuesStencil(P, 1, col, n, col, v, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (J != P) {
    PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(0);
}

static PetscErrorCode ShellJacobian(TS ts, PetscReal t, Vec U, Vec U_t, PetscReal shift, Mat J, Mat P,
                                    Model *m) {
  PetscFunctionBeginUser;
  m->shift = shift;
  PetscCall(VecCopy(U, m->state));
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

static PetscErrorCode ShellMult(Mat J, Vec X, Vec Y) {
  Model *m;
  DMDALocalInfo g;
  Vec local;
  PetscScalar ***x, ***y, ***u;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(J, &m));
  PetscCall(DMDAGetLocalInfo(m->da, &g));
  PetscCall(DMGetLocalVector(m->da, &local));
  PetscCall(DMGlobalToLocal(m->da, X, INSERT_VALUES, local));
  PetscCall(DMDAVecGetArrayRead(m->da, local, &x));
  PetscCall(DMDAVecGetArrayRead(m->da, m->state, &u));
  PetscCall(DMDAVecGetArray(m->da, Y, &y));
  const PetscReal d = m->kappa * PetscSqr(g.mx - 1);
  FOR_POINTS(&g) {
    y[k][j][i] = (m->shift + 6 * d) * x[k][j][i];
    if (!OnWall(&g, i, j, k))
      y[k][j][i] += (3 * PetscSqr(u[k][j][i]) - 1) * x[k][j][i] - d * Neighbours(&g, x, i, j, k);
  }
  PetscCall(DMDAVecRestoreArray(m->da, Y, &y));
  PetscCall(DMDAVecRestoreArrayRead(m->da, m->state, &u));
  PetscCall(DMDAVecRestoreArrayRead(m->da, local, &x));
  PetscCall(DMRestoreLocalVector(m->da, &local));
  PetscFunctionReturn(0);
}

static PetscErrorCode ShellDiagonal(Mat J, Vec D) {
  Model *m;
  DMDALocalInfo g;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(J, &m));
  PetscCall(DMDAGetLocalInfo(m->da, &g));
  PetscCall(VecSet(D, m->shift + 6 * m->kappa * PetscSqr(g.mx - 1)));
  PetscFunctionReturn(0);
}

static PetscErrorCode Energy(TS ts, PetscInt step, PetscReal t, Vec U, void *model) {
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(U, NORM_2, &norm));
  ((Model *)model)->energy += norm * norm;
  PetscFunctionReturn(0);
}

static PetscErrorCode Frame(TS ts, PetscInt step, PetscReal t, Vec U, void *model) {
  char name[32];
  PetscViewer viewer;

  PetscFunctionBeginUser;
  if (step % ((Model *)model)->frames) PetscFunctionReturn(0);
  PetscCall(PetscSNPrintf(name, sizeof(name), "frame-%04" PetscInt_FMT ".vts", step));
  PetscCall(PetscViewerVTKOpen(PETSC_COMM_WORLD, name, FILE_MODE_WRITE, &viewer));
  PetscCall(VecView(U, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  Model m = {.kappa = 0.1};
  PetscBool shell = PETSC_FALSE, energy = PETSC_FALSE;
  TS ts;
  SNES snes;
  KSP ksp;
  PC pc;
  Vec u;
  Mat J = NULL;
  PetscInt n, N, steps;
  PetscReal norm;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-kappa", &m.kappa, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-shell", &shell, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-energy", &energy, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-frames", &m.frames, NULL));
  PetscCall(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE,
                         DMDA_STENCIL_STAR, 5, 5, 5, PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL,
                         NULL, NULL, &m.da));
  PetscCall(DMSetFromOptions(m.da));
  PetscCall(DMSetUp(m.da));
  PetscCall(DMDASetUniformCoordinates(m.da, 0, 1, 0, 1, 0, 1));
  PetscCall(DMCreateGlobalVector(m.da, &u));
  PetscCall(PetscObjectSetName((PetscObject)u, "u"));
  PetscCall(VecGetLocalSize(u, &n));
  PetscCall(VecGetSize(u, &N));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, m.da));
  PetscCall(DMDATSSetIFunctionLocal(m.da, INSERT_VALUES, (DMDATSIFunctionLocal)IFunction, &m));
  if (shell) {
    PetscCall(VecDuplicate(u, &m.state));
    PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, N, N, &m, &J));
    PetscCall(MatShellSetOperation(J, MATOP_MULT, (void (*)(void))ShellMult));
    PetscCall(MatShellSetOperation(J, MATOP_GET_DIAGONAL, (void (*)(void))ShellDiagonal));
    PetscCall(TSSetIJacobian(ts, J, J, (TSIJacobian)ShellJacobian, &m));
  } else
    PetscCall(DMDATSSetIJacobianLocal(m.da, (DMDATSIJacobianLocal)IJacobian, &m));
  if (energy) PetscCall(TSMonitorSet(ts, Energy, &m, NULL));
  if (m.frames) PetscCall(TSMonitorSet(ts, Frame, &m, NULL));
  PetscCall(TSSetType(ts, TSCN));
  PetscCall(TSSetTimeStep(ts, 0.01));
  PetscCall(TSSetMaxTime(ts, 3.2));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, shell ? PCJACOBI : PCMG));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));

  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(VecNorm(u, NORM_2, &norm));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%" PetscInt_FMT " unknowns, %" PetscInt_FMT " steps, norm %.12e, energy %.12e\n", N,
                        steps, (double)norm, (double)m.energy));
  PetscCall(TSDestroy(&ts));
  PetscCall(MatDestroy(&J));
  PetscCall(VecDestroy(&m.state));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&m.da));
  PetscCall(PetscFinalize());
  return 0;
}
