#include "spacetime/world.hpp"

#include "spacetime/output.hpp"
#include "support/collective.hpp"

#include <algorithm>
#include <cctype>

namespace pintcast {
namespace {

struct Split {
  MPI_Comm whole = MPI_COMM_NULL;
  MPI_Comm time = MPI_COMM_SELF;
  MPI_Comm alarm = MPI_COMM_SELF;
  int in_step = 0;
  bool used = false;
  bool parted = false;
};

Split split;

bool names_groups(std::string option) {
  const std::string ending = "ts_parareal_groups";
  std::transform(option.begin(), option.end(), option.begin(),
                 [](unsigned char c) { return std::tolower(c); });
  return option.size() >= ending.size() && option.substr(option.size() - ending.size()) == ending;
}

PetscInt groups_asked_for() {
  PetscInt unused = 0;
  char **names = nullptr;
  std::vector<std::string> options{"-ts_parareal_groups"};
  check(PetscOptionsLeftGet(nullptr, &unused, &names, nullptr));
  for (PetscInt i = 0; i < unused; ++i)
    if (names_groups(names[i])) options.push_back(std::string("-") + names[i]);
  check(PetscOptionsLeftRestore(nullptr, &unused, &names, nullptr));

  std::optional<PetscInt> groups;
  for (const std::string &option : options) {
    PetscInt value = 0;
    PetscBool set = PETSC_FALSE;
    PetscBool present = PETSC_FALSE;
    check(PetscOptionsHasName(nullptr, nullptr, option.c_str(), &present));
    const auto unreadable =
        attempt([&] { check(PetscOptionsGetInt(nullptr, nullptr, option.c_str(), &value, &set)); });
    if (present == PETSC_FALSE) continue;
    require(!unreadable && set == PETSC_TRUE && value >= 1, PETSC_ERR_ARG_OUTOFRANGE, option,
            " needs a whole number, 1 or more");
    require(groups.value_or(value) == value, PETSC_ERR_ARG_INCOMP, "Options ask for ", groups.value_or(0),
            " and for ", value, " time groups, but a program has one split. Give the same number");
    groups = value;
  }
  return groups.value_or(1);
}

/// Returns whether every group came for the same reason.
bool roll_call(bool ending) {
  if (!split.parted) {
    const PetscReal ended = reduced(split.time, MPI_SUM, ending ? 1 : 0);
    split.parted = ended > 0 && ended < world_groups();
  }
  return !split.parted;
}

PetscErrorCode end_of_program() {
  return guarded(PETSC_COMM_SELF, "PetscFinalize", [] {
    if (split.in_step > 0) meet_or_abort(split.alarm, "one time group ended the program inside TSSolve()");
    if (!split.used)
      notify(split.whole,
             text("warning: ", world_groups(),
                  " time groups were asked for, but no parareal solve ran, so each group repeated "
                  "the same work. Add -ts_type parareal, or remove -ts_parareal_groups"));
    roll_call(true);
    split.parted = true;
  });
}

} // namespace

void split_world() {
  if (split.whole != MPI_COMM_NULL) return;
  const PetscInt groups = groups_asked_for();
  if (groups == 1) return;
  const int ranks = size_of(PETSC_COMM_WORLD);
  require(ranks % groups == 0, PETSC_ERR_ARG_INCOMP, "-ts_parareal_groups ", groups, " does not divide the ",
          ranks, ranks == 1 ? " rank" : " ranks", ". Start a multiple of ", groups, " with mpiexec -n");
  const int rank = rank_in(PETSC_COMM_WORLD);
  const int group_size = ranks / static_cast<int>(groups);
  MPI_Comm space = MPI_COMM_NULL;
  split.whole = PETSC_COMM_WORLD;
  // These communicators are in use until MPI ends.
  check_mpi(MPI_Comm_split(split.whole, rank / group_size, rank, &space));
  check_mpi(MPI_Comm_split(split.whole, rank % group_size, rank, &split.time));
  check_mpi(MPI_Comm_dup(split.time, &split.alarm));
  PETSC_COMM_WORLD = space;
#if defined(PETSC_HAVE_FORTRAN) || defined(PETSC_USE_FORTRAN_BINDINGS)
  // Fortran programs hold their own copy of PETSC_COMM_WORLD.
  check(PetscInitializeFortran());
#endif
  check(PetscRegisterFinalize(end_of_program));
  leave_output_to_first_group(split.time);
}

int world_groups() { return size_of(split.time); }

int world_group() { return rank_in(split.time); }

MPI_Comm whole_world() { return split.whole == MPI_COMM_NULL ? PETSC_COMM_WORLD : split.whole; }

MPI_Comm world_time_comm() { return split.time; }

void meet_world_groups() {
  if (roll_call(false)) return;
  notify(PETSC_COMM_WORLD, "another time group has ended the program");
  fail(PETSC_ERR_ARG_WRONGSTATE,
       "Another time group has ended the program before this solve. Every group must "
       "make the same calls; look for an error above");
}

void note_groups_used() { split.used = true; }

GroupsInStep::GroupsInStep() { ++split.in_step; }

GroupsInStep::~GroupsInStep() { --split.in_step; }

void require_within_group(MPI_Comm of_object, const char *what) {
  require(split.whole == MPI_COMM_NULL || size_of(of_object) <= size_of(PETSC_COMM_WORLD),
          PETSC_ERR_ARG_WRONG, "The program builds its ", what,
          " on MPI_COMM_WORLD, which spans all time groups. Build it on PETSC_COMM_WORLD");
}

MPI_Comm error_comm(MPI_Comm of_object) {
  const bool spans_group = split.whole != MPI_COMM_NULL && size_of(of_object) == size_of(PETSC_COMM_WORLD);
  return spans_group && !split.parted ? split.whole : of_object;
}

} // namespace pintcast
