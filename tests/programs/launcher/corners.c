/* Visits the corner of libc or MPI that the first argument names. The first rank of a group says what it saw.
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <mpi.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>
#if defined(OPEN_MPI)
#include <mpi-ext.h>
#endif

static int rank;

static long streams(void) {
  long last = 0;
  FILE *input = fopen("large", "rw");
  FILE *table = fopen("table", "r");
  const int first = fgetc(input);
  if (fclose(input) != 0 || fscanf(table, "%ld", &last) != 1) abort();
  table = freopen(NULL, "w", table);
  fprintf(table, "%ld\n", last + 1);
  return fclose(table) + 1000 * last + first;
}

static void beat(int number) {
  const int file = open("heartbeat", O_WRONLY | O_CREAT, 0644);
  if (write(file, "alive", 5) != 5 || close(file) != 0) _exit(number);
}

static long handler(void) {
  struct itimerval often = {{0, 3000}, {0, 3000}}, never = {{0, 0}, {0, 0}};
  long bytes = 0;
  signal(SIGALRM, beat);
  raise(SIGALRM);
  setitimer(ITIMER_REAL, &often, NULL);
  for (int i = 0; i < 300; ++i) {
    FILE *log = fopen("table", "a");
    bytes += fprintf(log, "%d\n", i) + fclose(log);
  }
  setitimer(ITIMER_REAL, &never, NULL);
  return bytes;
}

static long other_rank(void) {
  char record = 0;
  const int file = open("large", rank == 0 ? O_RDONLY : O_RDWR);
  MPI_Barrier(MPI_COMM_WORLD);
  if (rank == 1 && pwrite(file, "R", 1, 9) != 1) abort();
  MPI_Barrier(MPI_COMM_WORLD);
  return pread(file, &record, 1, 9) + record;
}

static long tag_bound(void) {
  MPI_Comm copy;
  int *bound = NULL, found = 0;
  MPI_Comm_dup(MPI_COMM_WORLD, &copy);
  MPI_Comm_get_attr(copy, MPI_TAG_UB, &bound, &found);
  return found ? *bound : -1;
}

static int errors_on_world;

static void count_error(MPI_Comm *comm, int *code, ...) {
  errors_on_world += *comm == MPI_COMM_WORLD && *code != 0;
}

static long errors(void) {
  MPI_Datatype type;
  MPI_Errhandler counter;
  MPI_Comm_create_errhandler(count_error, &counter);
  MPI_Comm_set_errhandler(MPI_COMM_WORLD, counter);
  MPI_Send(&rank, 1, MPI_INT, 99, 0, MPI_COMM_WORLD);
  MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
  MPI_Comm_set_errhandler(MPI_COMM_SELF, MPI_ERRORS_RETURN);
  return 10 * errors_on_world + (MPI_Type_contiguous(-1, MPI_INT, &type) != MPI_SUCCESS);
}

static long persistent_sum(void) {
  long one = 1, sum = 0;
  MPI_Request request;
#if defined(OMPI_HAVE_MPI_EXT_PCOLLREQ)
  MPIX_Allreduce_init(&one, &sum, 1, MPI_LONG, MPI_SUM, MPI_COMM_WORLD, MPI_INFO_NULL, &request);
#else
  MPI_Allreduce_init(&one, &sum, 1, MPI_LONG, MPI_SUM, MPI_COMM_WORLD, MPI_INFO_NULL, &request);
#endif
  MPI_Start(&request);
  MPI_Wait(&request, MPI_STATUS_IGNORE);
  MPI_Request_free(&request);
  return sum;
}

static long session(void) {
#if MPI_VERSION >= 4 || defined(MPI_SESSION_NULL)
  MPI_Session opened;
  MPI_Session_init(MPI_INFO_NULL, MPI_ERRORS_RETURN, &opened);
  MPI_Session_finalize(&opened);
  return 1;
#else
  return 0;
#endif
}

int main(int argc, char **argv) {
  const struct {
    const char *name;
    long (*visit)(void);
  } corners[] = {{"streams", streams},     {"handler", handler}, {"other_rank", other_rank},
                 {"tag_bound", tag_bound}, {"errors", errors},   {"persistent_sum", persistent_sum},
                 {"session", session}};
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  if (getenv("IS_LATE")) usleep(300000);
  for (size_t i = 0; i < sizeof corners / sizeof *corners; ++i) {
    if (strcmp(argv[1], corners[i].name) != 0) continue;
    const long seen = corners[i].visit();
    if (rank == 0) fprintf(stderr, "saw %ld\n", seen);
  }
  return MPI_Finalize();
}
