// The pintcast command.
#include "model/description.hpp"
#include "model/training.hpp"
#include "support/print.hpp"
#include "tool/commands.hpp"
#include "tool/launch.hpp"

#include <pintcast_version.h>

#include <csignal>

namespace pintcast {
namespace {

constexpr const char *usage = R"(Usage: pintcast COMMAND ...    (also under mpiexec)

  run [OPTION... --] PROGRAM [ARGUMENT...]
      Start a PETSc program parallel in time: one time group per rank, unless
      -ts_parareal_groups says otherwise. Options before -- go to PETSc, and the
      program does not see them among its arguments.
  try [OPTION... --] PROGRAM [ARGUMENT...]
      Run it plainly, and say what 8, 32 and 128 time groups would gain. This
      takes about as long as three plain runs.
  train -o MODEL [-modes Q | -energy E] [-dt STEP [-t0 TIME]] RUN...
      Train a model on runs from -ts_forecast_record, or, given their step size,
      on files from -ts_monitor_solution binary:FILE.
  info FILE...
      Check runs, models and memories, and say what they hold.
  plan MODEL -cores P [-space_ranks S] [-rtol R] [-steps M] [-memory A] [-iterations K]
             [-guessed_step_cost C] [-slices N,N,...]
      Model the speedup, and suggest slices and memory.
  stability MODEL [-slices N] [-memory A] [-local_modes Q] [-local_energy E]
      The local forecast's constants beta, kappa and lambda per slice and mode.
  project MODEL RUN [-dt STEP]
      Each mode's projection error and magnitude for a run.
  basis MODEL [-mode J]
      The time-evolution basis of a mode.
  -help, -version)";

void run_train(PetscViewer out, const Arguments &arguments) {
  const auto model = arguments.word("-o");
  require(model && !model->empty(), PETSC_ERR_USER_INPUT, "Name the model to write with -o MODEL");
  const SnapshotTimes times{arguments.real("-t0").value_or(0), arguments.real("-dt").value_or(0)};
  train(comm_of(out), arguments.files(), {arguments.count("-modes"), arguments.real("-energy"), times},
        *model);
  describe_model(out, ModelFile::open(comm_of(out), *model));
}

void run_info(PetscViewer out, const Arguments &arguments) {
  require(!arguments.files().empty(), PETSC_ERR_USER_INPUT,
          "Name a run, a model or a memory: pintcast info FILE");
  for (const std::string &path : arguments.files()) describe_file(out, path);
}

void run(PetscViewer out, const std::string &command, const std::vector<std::string> &words) {
  const auto is_help = [](const std::string &word) {
    return word == "-help" || word == "--help" || word == "-h";
  };
  if (command == "help" || is_help(command) || std::any_of(words.begin(), words.end(), is_help))
    return print_line(out, usage);
  if (command == "-version" || command == "--version")
    return print_line(out, "pintcast ", PINTCAST_VERSION_MAJOR, ".", PINTCAST_VERSION_MINOR, ".",
                      PINTCAST_VERSION_PATCH);
  require(command != "run" && command != "try", PETSC_ERR_USER_INPUT,
          "Name the program first, or after --: pintcast ", command, " [OPTION... --] PROGRAM [ARGUMENT...]");
  if (command == "train") return run_train(out, {words, {"-o", "-modes", "-energy", "-dt", "-t0"}});
  if (command == "info") return run_info(out, {words, {}});

  const auto analyse = [&](auto *analysis, std::size_t files, const std::vector<std::string> &options) {
    const Arguments arguments(words, options);
    require(arguments.files().size() == files, PETSC_ERR_USER_INPUT, command, " takes ",
            files == 1 ? "one model" : "a model and a run", ". See pintcast -help");
    analysis(out, ModelFile::open(comm_of(out), arguments.files()[0]), arguments);
  };
  if (command == "plan")
    return analyse(plan, 1,
                   {"-cores", "-space_ranks", "-rtol", "-steps", "-memory", "-iterations",
                    "-guessed_step_cost", "-slices"});
  if (command == "stability")
    return analyse(stability, 1, {"-slices", "-memory", "-local_modes", "-local_energy"});
  if (command == "project") return analyse(project, 2, {"-dt"});
  if (command == "basis") return analyse(time_basis, 1, {"-mode"});
  fail(PETSC_ERR_USER_INPUT, command.empty() ? "No command is given" : "Unknown command '" + command + "'",
       ".\n", usage);
}

/// Returns the exit status.
int run_and_report(const std::vector<std::string> &words) {
  const OwnedComm alarm(PETSC_COMM_WORLD);
  const auto error = attempt([&] {
    const auto rest = words.begin() + (words.empty() ? 0 : 1);
    run(standard_output(PETSC_COMM_WORLD), words.empty() ? "" : words[0], {rest, words.end()});
  });
  if (!error) return 0;
  meet_or_abort(alarm, error->what());
  notify(PETSC_COMM_WORLD, error->what());
  return 1;
}

} // namespace
} // namespace pintcast

int main(int argc, char **argv) {
  // MPI can start only once, and that is for the program to do.
  if (const std::string command = argc > 2 ? argv[1] : ""; command == "run" || command == "try")
    if (const auto line = pintcast::LaunchLine::of(argv + 2))
      return pintcast::launch(*line, command == "run" ? pintcast::Purpose::run : pintcast::Purpose::trial);
  // PETSc does not see the command line. PETSC_OPTIONS may be set for solves, and must not split these ranks.
  std::array<std::string, 3> own{argv[0], "-ts_parareal_groups", "1"};
  std::array<char *, 4> pointers{own[0].data(), own[1].data(), own[2].data(), nullptr};
  int length = own.size();
  char **for_petsc = pointers.data();
  PetscCall(PetscInitialize(&length, &for_petsc, nullptr, nullptr));
  // A reader such as head may leave early, which is no cause for PETSc's report of a crash.
  (void)std::signal(SIGPIPE, SIG_DFL);
  PetscCall(PetscOptionsSetValue(nullptr, "-options_left", "0"));
  int status = 1;
  PetscCall(pintcast::guarded(PETSC_COMM_SELF, "main", [&] {
    status = pintcast::run_and_report({argv + 1, argv + argc});
  }));
  PetscCall(PetscFinalize());
  return status;
}
