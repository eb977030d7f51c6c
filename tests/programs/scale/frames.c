static const char help[] =
    "Decay on a line. Every 5 steps a monitor prints, and writes the state to a file of that step.\n"
    "  -renaming      by way of a temporary name, and into a new folder with a link\n"
    "  -reading       the program reads all those files after the solve\n"
    "  -latest        it also writes one file anew each time\n"
    "  -log FROM      it also writes to an open file, from this step on\n"
    "  -stop STEP     it ends the solve there\n"
    "  -hook          there is a step hook too\n";
#include <petscdmda.h>
#include <petscts.h>
#include <sys/stat.h>
#include <unistd.h>

static PetscBool renaming, reading, latest, hook;
static PetscInt log_from = -1, stop = -1;
static FILE *log_file;
static PetscMPIInt rank;

static PetscErrorCode Slope(TS ts, PetscReal t, Vec u, Vec f, void *unused) {
  PetscCall(VecPointwiseMult(f, u, u));
  PetscCall(VecScale(f, -1));
  return VecShift(f, 1 + PetscSinReal(3 * t));
}

static PetscErrorCode Write(Vec u, const char *name) {
  PetscViewer viewer;
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, name, FILE_MODE_WRITE, &viewer));
  PetscCall(VecView(u, viewer));
  return PetscViewerDestroy(&viewer);
}

static void NameFrame(PetscInt step, char name[64]) {
  snprintf(name, 64, renaming ? "out/%d/frame" : "out/frame-%d", (int)step);
}

static PetscErrorCode Show(TS ts, PetscInt step, PetscReal t, Vec u, void *unused) {
  char name[64], folder[64], link[80];
  PetscReal before, size;
  Vec between;
  if (step == stop) PetscCall(TSSetMaxSteps(ts, step + 1));
  if (step % 5 != 0) return 0;
  if (step > 0) {
    PetscCall(TSGetPrevTime(ts, &before));
    PetscCall(VecDuplicate(u, &between));
    PetscCall(TSInterpolate(ts, (before + t) / 2, between));
    PetscCall(VecNorm(between, NORM_2, &size));
    PetscCall(VecDestroy(&between));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "step %d from %.6f by %.8f\n", (int)step, before, size));
  }
  NameFrame(step, name);
  PetscCall(Write(u, renaming ? "temporary" : name));
  if (renaming && rank == 0) {
    snprintf(folder, sizeof folder, "out/%d", (int)step);
    snprintf(link, sizeof link, "%s/link", folder);
    PetscCheck(!mkdir(folder, 0750) && !rename("temporary", name) && !unlink("temporary.info") &&
                   !chmod(name, 0440) && !symlink("frame", link),
               PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "cannot move the frame");
  }
  if (latest) PetscCall(Write(u, "latest"));
  if (log_from >= 0 && step >= log_from)
    PetscCall(PetscFPrintf(PETSC_COMM_WORLD, log_file, "%d\n", (int)step));
  return 0;
}

static PetscErrorCode Look(TS ts) { return 0; }

static PetscErrorCode ReadFrames(PetscInt steps, Vec u) {
  char name[64];
  PetscViewer viewer;
  PetscReal size, sum = 0;
  for (PetscInt step = 0; step <= steps; step += 5) {
    NameFrame(step, name);
    PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, name, FILE_MODE_READ, &viewer));
    PetscCall(VecLoad(u, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
    PetscCall(VecNorm(u, NORM_2, &size));
    sum += size;
  }
  return PetscFPrintf(PETSC_COMM_WORLD, stderr, "has read %.2f\n", sum);
}

int main(int argc, char **argv) {
  DM da;
  TS ts;
  Vec u;
  PetscInt steps, iterations;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-renaming", &renaming));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-reading", &reading));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-latest", &latest));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-hook", &hook));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-log", &log_from, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-stop", &stop, NULL));
  if (rank == 0) (void)mkdir("out", 0755);
  if (log_from >= 0) PetscCall(PetscFOpen(PETSC_COMM_WORLD, "log", "w", &log_file));
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, 12, 1, 0, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMCreateGlobalVector(da, &u));
  PetscCall(VecSet(u, 2));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, da));
  PetscCall(TSSetType(ts, TSTHETA));
  PetscCall(TSSetRHSFunction(ts, NULL, Slope, NULL));
  PetscCall(TSSetTimeStep(ts, 1.0 / 32));
  PetscCall(TSSetMaxTime(ts, 3));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSMonitorSet(ts, Show, NULL, NULL));
  if (hook) PetscCall(TSSetPostStep(ts, Look));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(TSGetSNESIterations(ts, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%d steps, each with an iteration: %d\n", (int)steps,
                        iterations >= steps));
  if (reading) PetscCall(ReadFrames(steps, u));
  if (log_file) PetscCall(PetscFClose(PETSC_COMM_WORLD, log_file));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&da));
  return PetscFinalize();
}
