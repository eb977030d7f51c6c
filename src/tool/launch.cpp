#include "tool/launch.hpp"

#include "keeper/confinement.hpp"
#include "keeper/keeper.hpp"
#include "spacetime/group_count.hpp"
#include "support/interposer.hpp"

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <unistd.h>

namespace pintcast {
namespace {

void put_first(const char *variable, const std::string &value, char separator) {
  const char *old = std::getenv(variable);
  setenv(variable, (old == nullptr || old[0] == '\0' ? value : value + separator + old).c_str(), 1);
}

int refuse_launch(int status, const std::string &message) {
  (void)std::fprintf(stderr, "pintcast: %s\n", message.c_str());
  return status;
}

/// A second use of an option would replace the first, so take the one that the user has left free.
const char *loading_option(char **words) {
  const char *options = std::getenv("PETSC_OPTIONS");
  std::string given = options != nullptr ? options : "";
  for (; *words != nullptr; ++words) given += text(" ", *words);
  return given.find("-dll_prepend") == std::string::npos ? "-dll_prepend" : "-dll_append";
}

/// As far as the options tell before the program runs. The plugin reports a number that cannot be.
int groups_at_launch(const Job &job) {
  try {
    const auto groups = static_cast<int>(groups_before_petsc().value_or(0));
    return groups > 0 && job.size % groups == 0 ? groups : 0;
  } catch (const Error &) {
    return 0;
  }
}

Answer ask_or_throw(const Job &job, const Question &question) {
  Answer answer{};
  if (!ask_keeper(keeper_address(job.keeper_name.c_str()), job.rank, question, answer))
    answer = {Way::settled, EAGAIN, 0, 0, -1, {}, {"The file keeper does not answer"}};
  if (answer.error != 0 && (answer.error != EAGAIN || question.verb != Verb::join))
    throw std::runtime_error(answer.text.data());
  return answer;
}

Answer join_keeper(const Job &job) {
  // The keeper of a script's last command may be still there.
  for (const auto deadline = SteadyClock::now() + time_to_gather; SteadyClock::now() < deadline;
       usleep(10000)) {
    start_keeper(job);
    if (const Answer answer = ask_or_throw(job, {Verb::join, {}, groups_at_launch(job)}); answer.error == 0)
      return answer;
  }
  throw std::runtime_error("The file keeper of this node does not answer. Look for its error above");
}

void replace_stream(int stream, const Answer &answer) {
  dup2(answer.descriptor, stream);
  close(answer.descriptor);
}

/// Makes this process, and all that it starts, one of its group. Unless options give the number of groups,
/// each rank counts as one until PETSc starts, and only what can be taken back is done now.
void enter_group(const Job &job) {
  const Answer joined = join_keeper(job);
  const int group_size = std::abs(joined.number);
  const bool is_settled = joined.number > 0;
  if (group_size == job.size) return;
  const bool is_later = job.rank >= group_size;
  // A file that a script has put there is each rank's own to read.
  if (struct stat input{};
      job.rank % group_size == 0 && fstat(STDIN_FILENO, &input) == 0 && !S_ISREG(input.st_mode))
    replace_stream(STDIN_FILENO, ask_or_throw(job, {Verb::get_input, {}, 0, 0, {}, nullptr, STDIN_FILENO}));
  if (can_confine()) keep_mpi_within_confinement();
  if (is_later) {
    constexpr int out_of_the_way = 200;
    if (!is_settled)
      setenv(saved_output_variable, text(fcntl(STDOUT_FILENO, F_DUPFD, out_of_the_way)).c_str(), 1);
    replace_stream(STDOUT_FILENO, ask_or_throw(job, {Verb::get_output}));
    put_first("LD_LIBRARY_PATH", joined.text.data(), ':');
    if (const int rules = is_settled ? ask_or_throw(job, {Verb::get_confinement}).descriptor : -1; rules >= 0)
      confine(rules);
  }
  setenv(keeper_variable, text(is_later ? "L " : "F ", job.rank, " ", job.keeper_name).c_str(), 1);
}

/// The keeper that this process belongs to already, if that is alive.
std::string inherited_keeper() {
  const std::string membership = environment_value(keeper_variable);
  std::string name = membership.substr(membership.rfind(' ') + 1);
  Answer answer{};
  return !name.empty() && ask_keeper(keeper_address(name.c_str()), 0, {Verb::regroup}, answer) ? name : "";
}

void take_place_in_job(const std::string &launcher) {
  const std::string inherited = inherited_keeper();
  if (inherited.empty()) unsetenv(keeper_variable);
  unsetenv(launcher_variable);
  const std::optional<Job> job = job_in_environment();
  if (!job) setenv(launcher_variable, launcher.c_str(), 1);
  if (!job || job->size == 1 || job->keeper_name == inherited) return;
  if (!inherited.empty())
    throw std::runtime_error(
        "A program under pintcast run starts another job by pintcast run, which every time "
        "group would do. Use the launcher for one of the two");
  enter_group(*job);
}

} // namespace

int launch(const LaunchLine &line, Purpose purpose) {
  char **const words = line.program;
  constexpr int cannot_run = 126;
  constexpr int not_found = 127;
  std::error_code unknown;
  const std::filesystem::path launcher = std::filesystem::read_symlink("/proc/self/exe", unknown);
  const std::string folder = launcher.parent_path().parent_path() / "lib";
  const std::string plugin = folder + "/libpintcast.so";
  const std::string interposer = "libpintcast_interpose.so";
  for (const std::string &library : {plugin, text(folder, "/", interposer)})
    if (access(library.c_str(), R_OK) != 0)
      return refuse_launch(EXIT_FAILURE,
                           text("Cannot read '", library,
                                "'. Build or install pintcast again, and keep its bin and lib side by side"));
  if (folder.find_first_of(":,\"") != std::string::npos)
    return refuse_launch(EXIT_FAILURE,
                         text("Libraries cannot be loaded from '", folder,
                              "'. Install pintcast in a path without colons, commas and quotes"));

  try {
    // Last, so that they override the environment as a command line does.
    std::string options = environment_value("PETSC_OPTIONS") + line.options_for_petsc();
    if (purpose == Purpose::trial) {
      options += " -ts_parareal_groups 1";
      setenv(trial_variable, line.str().c_str(), 1);
    }
    setenv("PETSC_OPTIONS", options.c_str(), 1);
    require(purpose == Purpose::run || groups_before_petsc() == 1, PETSC_ERR_USER_INPUT,
            "pintcast try runs on one time group. Leave -ts_parareal_groups out, and start the ranks of one "
            "group");
    take_place_in_job(launcher);
  } catch (const std::exception &error) {
    return refuse_launch(EXIT_FAILURE, error.what());
  }

  // LD_PRELOAD knows no quoting.
  const bool has_space = folder.find(' ') != std::string::npos;
  if (has_space) put_first("LD_LIBRARY_PATH", folder, ':');
  put_first("LD_PRELOAD", has_space ? interposer : text(folder, "/", interposer), ':');
  put_first("PETSC_OPTIONS", text(loading_option(words), " \"", plugin, "\""), ' ');
  // AddressSanitizer works after a preloaded library that leaves malloc alone, but must be told.
  put_first("ASAN_OPTIONS", "verify_asan_link_order=0", ':');
  execvp(words[0], words);
  const int error = errno;
  return refuse_launch(
      error == ENOENT ? not_found : cannot_run,
      text("Cannot start '", words[0], "': ", std::strerror(error),
           ". Give the path of a program, such as ./app, or an interpreter and then its script"));
}

} // namespace pintcast
