/* Cools a rod, with whichever habits of real programs the options ask for. It knows nothing of pintcast. */
#define _GNU_SOURCE
#include <dirent.h>
#include <glob.h>
#include <petscdraw.h>
#include <petscts.h>
#include <signal.h>
#include <unistd.h>

static int is_odd_one;

static PetscBool wants(const char *habit) {
  PetscBool set = PETSC_FALSE;
  PetscCallAbort(PETSC_COMM_SELF, PetscOptionsHasName(NULL, NULL, habit, &set));
  return set;
}

static PetscInt number(const char *option, PetscInt usual) {
  PetscCallAbort(PETSC_COMM_SELF, PetscOptionsGetInt(NULL, NULL, option, &usual, NULL));
  return usual;
}

static PetscErrorCode cool(TS ts, PetscReal t, Vec u, Vec f, void *rate) {
  PetscReal shares = 1;
  if (wants("-world"))
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &shares, 1, MPIU_REAL, MPI_SUM, MPI_COMM_WORLD));
  return VecAXPBY(f, -shares * *(PetscReal *)rate, 0, u);
}

static PetscErrorCode watch(TS ts, PetscInt step, PetscReal t, Vec u, void *unused) {
  if (step == number("-kill_at", -1)) raise(SIGKILL);
  if (step == number("-stop_at", -1)) {
    static int visits;
    if (is_odd_one && visits++ == 0) sleep((unsigned)number("-dawdle", 0));
    PetscCall(TSSetConvergedReason(ts, TS_CONVERGED_USER));
  }
  if (!is_odd_one) return 0;
  PetscCheck(step != number("-fail_at", -1), PETSC_COMM_SELF, PETSC_ERR_USER, "The rod has cracked");
  if (step == number("-exit_at", -1)) {
    printf("The rod has melted\n");
    exit(3);
  }
  return 0;
}

static PetscErrorCode transfer(Vec u, PetscViewerType type, const char *path, PetscFileMode mode) {
  PetscViewer viewer;
  PetscCall(PetscViewerCreate(PetscObjectComm((PetscObject)u), &viewer));
  PetscCall(PetscViewerSetType(viewer, type));
  PetscCall(PetscViewerFileSetMode(viewer, mode));
  PetscCall(PetscViewerFileSetName(viewer, path));
  if (wants("-mpi_io")) PetscCall(PetscViewerBinarySetUseMPIIO(viewer, PETSC_TRUE));
  if (mode != FILE_MODE_WRITE) PetscCall(VecLoad(u, viewer));
  if (mode == FILE_MODE_APPEND) PetscCall(VecScale(u, 2));
  if (mode != FILE_MODE_READ) PetscCall(VecView(u, viewer));
  return PetscViewerDestroy(&viewer);
}

/* Numbers a new file after those that are there, and logs it. */
static PetscErrorCode keep_diary(PetscReal *rate) {
  glob_t pages;
  struct dirent **entries;
  char name[32] = "draftXXXXXX";
  FILE *diary;
  PetscCheck(mkdtemp(name) && rmdir(name) == 0, PETSC_COMM_SELF, PETSC_ERR_SYS, "No draft");
  const size_t count = glob("page*", 0, NULL, &pages) == 0 ? pages.gl_pathc : 0;
  PetscCall(PetscSNPrintf(name, sizeof name, "page%zu", count));
  PetscCheck((diary = fopen(name, "wx")) && fclose(diary) == 0, PETSC_COMM_SELF, PETSC_ERR_SYS, "No page");
  PetscCall(PetscFOpen(PETSC_COMM_SELF, "diary", "a", &diary));
  PetscCall(PetscFPrintf(PETSC_COMM_SELF, diary, "%s\n", name));
  *rate += 0.01 * (PetscReal)(count + ftell(diary) + scandir(".", &entries, NULL, alphasort));
  return PetscFClose(PETSC_COMM_SELF, diary);
}

static PetscErrorCode draw_unseen(void) {
  PetscDraw draw;
  PetscBool unseen;
  PetscCall(PetscDrawCreate(PETSC_COMM_SELF, NULL, "rod", 0, 0, 9, 9, &draw));
  PetscCall(PetscDrawSetType(draw, PETSC_DRAW_X));
  PetscCall(PetscDrawIsNull(draw, &unseen));
  PetscCheck(unseen && !getenv("DISPLAY"), PETSC_COMM_SELF, PETSC_ERR_USER, "A window would open");
  return PetscDrawDestroy(&draw);
}

static PetscErrorCode simulate(MPI_Comm comm, PetscReal rate, TS *ts) {
  Vec u;
  PetscReal heat;
  PetscCall(TSCreate(comm, ts));
  PetscCall(VecCreateMPI(comm, PETSC_DECIDE, 6, &u));
  PetscCall(PetscObjectSetName((PetscObject)u, "rod"));
  if (wants("-diary")) PetscCall(keep_diary(&rate));
  PetscCall(VecSet(u, rate));
  if (wants("-restart")) PetscCall(transfer(u, PETSCVIEWERBINARY, "rod.bin", FILE_MODE_READ));
  if (wants("-hdf5"))
    PetscCall(transfer(u, PETSCVIEWERHDF5, "rod.h5", wants("-first") ? FILE_MODE_WRITE : FILE_MODE_APPEND));
  if (wants("-odd_one_draws") && is_odd_one) PetscCall(draw_unseen());
  if (wants("-archive")) PetscCall(PetscMkdir("archive"));
  PetscCall(TSSetType(*ts, TSEULER));
  PetscCall(TSSetRHSFunction(*ts, NULL, cool, &rate));
  PetscCall(TSMonitorSet(*ts, watch, NULL, NULL));
  PetscCall(TSSetTimeStep(*ts, 0.01));
  PetscCall(TSSetExactFinalTime(*ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetFromOptions(*ts));
  for (PetscInt leg = 1; leg <= number("-legs", 1); ++leg) {
    PetscCall(TSSetMaxSteps(*ts, 12 * leg));
    PetscCall(TSSolve(*ts, u));
  }
  if (wants("-save") || (wants("-odd_one_saves") && is_odd_one))
    PetscCall(transfer(u, PETSCVIEWERBINARY, "rod.bin", FILE_MODE_WRITE));
  if (wants("-archive"))
    PetscCheck(access("archive/a.run", R_OK) == 0, PETSC_COMM_SELF, PETSC_ERR_USER, "The archive is empty");
  if (wants("-reload")) PetscCall(transfer(u, PETSCVIEWERBINARY, "rod.bin", FILE_MODE_READ));
  PetscCall(VecSum(u, &heat));
  PetscCall(PetscPrintf(comm, "heat %.9f\n", (double)heat));
  return VecDestroy(&u);
}

static int with_petsc(int argc, char **argv, PetscReal rate) {
  int rank, size, failed = 0;
  PetscCall(PetscInitialize(&argc, &argv, getenv("OWN_OPTIONS"), NULL));
  const char *true_rank = getenv("PMI_RANK") ? getenv("PMI_RANK") : getenv("OMPI_COMM_WORLD_RANK");
  is_odd_one = true_rank && atoi(true_rank) == number("-odd_one", -1);
  if (is_odd_one && wants("-late")) usleep(500000);
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  const PetscInt cases = number("-sweep", 0);
  for (PetscInt i = cases ? rank : 0; i < PetscMax(cases, 1) && !failed; i += size) {
    TS ts;
    const MPI_Comm comm = cases ? PETSC_COMM_SELF : wants("-world") ? MPI_COMM_WORLD : PETSC_COMM_WORLD;
    failed = simulate(comm, rate + (PetscReal)i, &ts);
    PetscCall(TSDestroy(&ts));
  }
  PetscCall(PetscFinalize());
  return failed != 0;
}

int main(int argc, char **argv) {
  int size, failed = 0;
  if (!getenv("ROUNDS")) return with_petsc(argc, argv, 1);
  MPI_Init(&argc, &argv);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  for (int round = 0; round < atoi(getenv("ROUNDS")) && !failed; ++round)
    failed = with_petsc(argc, argv, round + (getenv("RATE_BY_SIZE") ? size : 1));
  MPI_Finalize();
  return failed;
}
