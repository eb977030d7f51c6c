#include "spacetime/world.hpp"

#include "spacetime/group_count.hpp"
#include "spacetime/output.hpp"
#include "spacetime/standard_input.hpp"
#include "spacetime/viewer_files.hpp"
#include "support/exit_detector.hpp"
#include "support/launcher.hpp"

namespace pintcast {
namespace {

/// The communicators are in use until MPI ends.
struct Split {
  MPI_Comm whole = MPI_COMM_NULL;
  MPI_Comm space = MPI_COMM_NULL;
  MPI_Comm time = MPI_COMM_SELF;
  MPI_Comm alarm = MPI_COMM_SELF;
  bool settled = false;
  bool petsc_prepared = false;
  int in_step = 0;
  bool used = false;
  bool parted = false;
};

Split split;

enum class Errand { work, end_petsc, end_mpi };

/// Returns whether every group came for the same reason. Once they have not, they never meet again.
bool roll_call(Errand errand) {
  if (split.parted) return false;
  const int own = 1 << static_cast<int>(errand);
  // It outlives a call that is given up.
  static int errands = 0;
  errands = own;
  MPI_Request request = MPI_REQUEST_NULL;
  check_mpi(MPI_Iallreduce(MPI_IN_PLACE, &errands, 1, MPI_INT, MPI_BOR, split.time, &request));
  split.parted = !ExitDetector::get()->await_roll_call(request, errand != Errand::work) || errands != own;
  return !split.parted;
}

void take_leave(Errand errand) {
  // The others wait where the exit detector does not see them: in a sweep, or on the program's own
  // communicator.
  if (!split.parted && (GroupsApart::now() || (split.in_step > 0 && !ExitDetector::get()->watches_any())))
    meet_or_abort(split.alarm, "one time group ended the program inside TSSolve()");
  ExitDetector::get()->leave_all();
  roll_call(errand);
}

PetscErrorCode end_of_petsc() {
  split.petsc_prepared = false;
  return guarded(PETSC_COMM_SELF, "PetscFinalize", [] { take_leave(Errand::end_petsc); });
}

void end_of_mpi() {
  take_leave(Errand::end_mpi);
  if (!split.used && !split.parted)
    notify(split.whole,
           text("warning: there were ", world_groups(),
                " time groups, but no parareal solve ran, so each group repeated the same work. ",
                launched()
                    ? "Call TSSetFromOptions() and leave -ts_parareal on, or give -ts_parareal_groups 1"
                    : "Add -ts_parareal, or remove -ts_parareal_groups"));
  ExitDetector::stop();
}

void join_launched_group(MPI_Comm all, PetscInt groups) {
  const char *warning = "";
  collectively(all, [&] {
    const char *refusal =
        interposer()->join_group(rank_in(all), size_of(all), static_cast<int>(groups), &warning);
    require(refusal == nullptr, PETSC_ERR_ARG_WRONGSTATE, refusal != nullptr ? refusal : "");
  });
  if (warning[0] != '\0') notify(MPI_COMM_SELF, text("warning: ", warning));
}

void make_groups(MPI_Comm all, std::optional<PetscInt> asked) {
  const int ranks = size_of(all);
  const int at_launch = launched() && ranks > 1 ? interposer()->launched_groups() : 0;
  const PetscInt groups = asked.value_or(at_launch > 0 ? at_launch : launched() ? ranks : 1);
  require(ranks % groups == 0, PETSC_ERR_ARG_INCOMP, "-ts_parareal_groups ", groups, " does not divide the ",
          ranks, ranks == 1 ? " rank" : " ranks", ". Start a multiple of ", groups, " with mpiexec -n");
  split.settled = groups > 1 || launched();
  if (launched()) join_launched_group(all, groups);
  if (groups == 1) return;
  const int rank = rank_in(all);
  const int group_size = ranks / static_cast<int>(groups);
  check_mpi(MPI_Comm_dup(all, &split.whole));
  check_mpi(MPI_Comm_split(all, rank / group_size, rank, &split.space));
  check_mpi(MPI_Comm_split(all, rank % group_size, rank, &split.time));
  check_mpi(MPI_Comm_dup(split.time, &split.alarm));
  if (launched()) {
    check_mpi(MPI_Comm_set_name(split.space, "MPI_COMM_WORLD"));
    interposer()->map_world(MPI_COMM_WORLD, split.space, MPI_Comm_c2f(MPI_COMM_WORLD),
                            MPI_Comm_c2f(split.space));
    if (world_group() > 0) at_failing_exit(interposer()->report_failure);
  } else if (world_group() > 0) {
    hide_standard_output();
    end_unfed_standard_input();
  }
  ExitDetector::start(split.time);
  at_mpi_end(end_of_mpi);
}

void prepare_petsc() {
  split.petsc_prepared = true;
  check(PetscRegisterFinalize(end_of_petsc));
  if (world_group() > 0) open_no_windows();
  if (!launched()) PETSC_COMM_WORLD = split.space;
  check(move_nested_log_to_world());
  if (launched()) return;
#if defined(PETSC_HAVE_FORTRAN) || defined(PETSC_USE_FORTRAN_BINDINGS)
  // Fortran programs hold their own copy of PETSC_COMM_WORLD.
  check(PetscInitializeFortran());
#endif
  leave_viewer_files_to_first_group(world_group());
}

} // namespace

void split_world() {
  if (split.petsc_prepared) return;
  const std::optional<PetscInt> asked = groups_in_options();
  if (!split.settled) make_groups(PETSC_COMM_WORLD, asked);
  require(asked.value_or(world_groups()) == world_groups(), PETSC_ERR_ARG_INCOMP,
          "-ts_parareal_groups asks for ", asked.value_or(0), ", but the ranks were split into ",
          world_groups(), " before PETSc read it. Give the option on the command line or in PETSC_OPTIONS");
  if (split.whole != MPI_COMM_NULL) prepare_petsc();
}

void split_world_before_petsc() {
  // As in PETSc, the first rank's environment and files count.
  std::optional<Error> error;
  PetscReal groups = 0;
  try {
    if (rank_in(MPI_COMM_WORLD) == 0) groups = static_cast<PetscReal>(groups_before_petsc().value_or(0));
  } catch (const Error &own) {
    error = own;
  }
  if (const auto shared = share_error(MPI_COMM_WORLD, error)) throw Error(*shared);
  broadcast(MPI_COMM_WORLD, 0, &groups, 1);
  make_groups(MPI_COMM_WORLD, groups > 0 ? std::optional(static_cast<PetscInt>(groups)) : std::nullopt);
}

bool launched() { return interposer() != nullptr; }

int world_groups() { return size_of(split.time); }

int world_group() { return rank_in(split.time); }

MPI_Comm whole_world() { return split.whole == MPI_COMM_NULL ? PETSC_COMM_WORLD : split.whole; }

MPI_Comm world_time_comm() { return split.time; }

bool try_to_meet_world_groups() { return split.whole == MPI_COMM_NULL || roll_call(Errand::work); }

void meet_world_groups() {
  if (try_to_meet_world_groups()) return;
  notify(PETSC_COMM_WORLD, "another time group has ended the program");
  fail(PETSC_ERR_ARG_WRONGSTATE,
       "Another time group has ended the program before this solve. Every group must "
       "make the same calls; look for an error above");
}

void note_groups_used() { split.used = true; }

GroupsInStep::GroupsInStep() { ++split.in_step; }

GroupsInStep::~GroupsInStep() { --split.in_step; }

void require_within_group(MPI_Comm of_object, const char *what) {
  require(
      split.whole == MPI_COMM_NULL || size_of(of_object) <= size_of(split.space), PETSC_ERR_ARG_WRONG,
      "The program builds its ", what,
      " on MPI_COMM_WORLD, which spans all time groups. Build it on PETSC_COMM_WORLD, or start the program "
      "with pintcast run");
}

MPI_Comm error_comm(MPI_Comm of_object) {
  const bool spans_group = split.whole != MPI_COMM_NULL && size_of(of_object) == size_of(PETSC_COMM_WORLD);
  return spans_group && !split.parted ? split.whole : of_object;
}

} // namespace pintcast
