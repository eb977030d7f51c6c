static const char help[] =
    "Rain seeps into layered soil: Richards' equation for the pressure head, by finite volumes.\n"
    "The storage depends on the state, and the Jacobian is Picard's, for -snes_mf_operator.\n"
    "  -rain R   the parameter\n";
#include <petscdmda.h>
#include <petscts.h>

static PetscReal Conductivity(DMDALocalInfo *g, PetscInt j, PetscScalar head) {
  return (2 * j < g->my ? 0.3 : 1) * PetscExpReal(head);
}

static PetscReal Storage(PetscScalar head) { return 0.05 + 0.3 * PetscExpReal(head); }

/* Between a cell and its neighbour; zero across the walls. */
static PetscReal Transmission(DMDALocalInfo *g, PetscScalar **h, PetscInt i, PetscInt j, PetscInt k,
                              PetscInt l) {
  if (k < 0 || k >= g->mx || l < 0 || l >= g->my) return 0;
  return (Conductivity(g, j, h[j][i]) + Conductivity(g, l, h[l][k])) / 2 * g->mx * g->mx;
}

static const PetscInt di[] = {-1, 1, 0, 0}, dj[] = {0, 0, -1, 1};

static PetscErrorCode Balance(DMDALocalInfo *g, PetscReal t, PetscScalar **h, PetscScalar **h_t,
                              PetscScalar **f, PetscReal *rain) {
  for (PetscInt j = g->ys; j < g->ys + g->ym; j++)
    for (PetscInt i = g->xs; i < g->xs + g->xm; i++) {
      const PetscReal x = (i + 0.5) / g->mx;
      f[j][i] = Storage(h[j][i]) * h_t[j][i];
      for (int side = 0; side < 4; side++) {
        const PetscInt k = i + di[side], l = j + dj[side];
        const PetscReal transmission = Transmission(g, h, i, j, k, l);
        if (transmission > 0) f[j][i] += transmission * (h[j][i] - h[l][k] - (PetscReal)dj[side] / g->mx);
      }
      if (j == 0) f[j][i] += Conductivity(g, j, h[j][i]) * g->mx;
      if (j == g->my - 1)
        f[j][i] -= *rain * g->mx * PetscSqr(PetscSinReal(2 * t)) * PetscExpReal(-20 * x * x);
    }
  return 0;
}

static PetscErrorCode Picard(DMDALocalInfo *g, PetscReal t, PetscScalar **h, PetscScalar **h_t,
                             PetscReal shift, Mat J, Mat P, PetscReal *rain) {
  PetscFunctionBeginUser;
  for (PetscInt j = g->ys; j < g->ys + g->ym; j++)
    for (PetscInt i = g->xs; i < g->xs + g->xm; i++) {
      MatStencil columns[5] = {{0, j, i}};
      PetscScalar values[5] = {shift * Storage(h[j][i])};
      PetscInt n = 1;
      for (int side = 0; side < 4; side++) {
        const PetscReal transmission = Transmission(g, h, i, j, i + di[side], j + dj[side]);
        if (transmission == 0) continue;
        columns[n] = (MatStencil){0, j + dj[side], i + di[side]};
        values[n++] = -transmission;
        values[0] += transmission;
      }
      PetscCall(MatSetValuesStencil(P, 1, columns, n, columns, values, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (J != P) {
    PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  PetscReal rain = 1;
  DM da;
  TS ts;
  Vec head;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-rain", &rain, NULL));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 32, 32,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMCreateGlobalVector(da, &head));
  PetscCall(VecSet(head, -2));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, da));
  PetscCall(DMDATSSetIFunctionLocal(da, INSERT_VALUES, (DMDATSIFunctionLocal)Balance, &rain));
  PetscCall(DMDATSSetIJacobianLocal(da, (DMDATSIJacobianLocal)Picard, &rain));
  PetscCall(TSSetType(ts, TSBEULER));
  PetscCall(TSSetTimeStep(ts, 0.01));
  PetscCall(TSSetMaxTime(ts, 4.8));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, head));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&head));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return 0;
}
