static const char help[] =
    "A catalytic channel: fuel is carried along and burns, and the walls take the heat away.\n"
    "It has only a right side and its Jacobian, and splits the fields in its code.\n"
    "  -damkohler D   the parameter\n";
#include <petscdmda.h>
#include <petscts.h>

typedef struct {
  PetscScalar c[2]; /* fuel and temperature */
} Cell;

static const PetscInt di[] = {-1, 1, 0, 0}, dj[] = {0, 0, -1, 1};
static const PetscReal diffusivity[] = {0.02, 0.1}, yield[] = {-1, 1.5};

/* Of the flux from a neighbour. The flow is to the right, fuel does not pass the walls, and nothing comes
 * back. */
static PetscReal Coupling(DMDALocalInfo *g, PetscInt i, PetscInt j, int side, int field) {
  const PetscReal y = (j + 0.5) / g->my;
  const PetscInt l = j + dj[side];
  if (i + di[side] == g->mx || (field == 0 && (l < 0 || l == g->my))) return 0;
  return diffusivity[field] * g->mx * g->mx + (side == 0 ? 4 * y * (1 - y) * g->mx : 0);
}

static PetscBool IsInside(DMDALocalInfo *g, PetscInt i, PetscInt j) {
  return (PetscBool)(i >= 0 && i < g->mx && j >= 0 && j < g->my);
}

static PetscErrorCode Slope(DMDALocalInfo *g, PetscReal t, Cell **u, Cell **f, PetscReal *damkohler) {
  const PetscReal feed = (1 - PetscExpReal(-4 * t * t)) * (1 + 0.3 * PetscSinReal(2 * t));
  for (PetscInt j = g->ys; j < g->ys + g->ym; j++)
    for (PetscInt i = g->xs; i < g->xs + g->xm; i++) {
      const PetscScalar burning = *damkohler * u[j][i].c[0] * PetscExpReal(u[j][i].c[1]);
      for (int field = 0; field < 2; field++) {
        f[j][i].c[field] = yield[field] * burning;
        for (int side = 0; side < 4; side++) {
          const PetscInt k = i + di[side], l = j + dj[side];
          const PetscScalar other = IsInside(g, k, l) ? u[l][k].c[field] : field == 0 ? feed : 0;
          f[j][i].c[field] += Coupling(g, i, j, side, field) * (other - u[j][i].c[field]);
        }
      }
    }
  return 0;
}

static PetscErrorCode Jacobian(DMDALocalInfo *g, PetscReal t, Cell **u, Mat J, Mat P, PetscReal *damkohler) {
  PetscFunctionBeginUser;
  for (PetscInt j = g->ys; j < g->ys + g->ym; j++)
    for (PetscInt i = g->xs; i < g->xs + g->xm; i++)
      for (int field = 0; field < 2; field++) {
        const PetscScalar rate = yield[field] * *damkohler * PetscExpReal(u[j][i].c[1]);
        MatStencil columns[6] = {{0, j, i, 0}, {0, j, i, 1}};
        PetscScalar values[6] = {rate, rate * u[j][i].c[0]};
        PetscInt n = 2;
        for (int side = 0; side < 4; side++) {
          values[field] -= Coupling(g, i, j, side, field);
          if (!IsInside(g, i + di[side], j + dj[side])) continue;
          columns[n] = (MatStencil){0, j + dj[side], i + di[side], field};
          values[n++] = Coupling(g, i, j, side, field);
        }
        PetscCall(MatSetValuesStencil(P, 1, &columns[field], n, columns, values, INSERT_VALUES));
      }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  PetscReal damkohler = 1;
  DM da;
  TS ts;
  SNES snes;
  KSP ksp;
  PC pc;
  Vec u;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-damkohler", &damkohler, NULL));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 32, 32,
                         PETSC_DECIDE, PETSC_DECIDE, 2, 1, NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMCreateGlobalVector(da, &u));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, da));
  PetscCall(DMDATSSetRHSFunctionLocal(da, INSERT_VALUES, (DMDATSRHSFunctionLocal)Slope, &damkohler));
  PetscCall(DMDATSSetRHSJacobianLocal(da, (DMDATSRHSJacobianLocal)Jacobian, &damkohler));
  PetscCall(TSSetType(ts, TSCN));
  PetscCall(TSSetTimeStep(ts, 0.01));
  PetscCall(TSSetMaxTime(ts, 6.4));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCFIELDSPLIT));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return 0;
}
