#include "interpose/membership.hpp"

#include "interpose/descriptor_moves.hpp"
#include "interpose/next.hpp"

#include <cstdio>
#include <cstdlib>
#include <sys/mman.h>
#include <utility>

namespace pintcast {
namespace {

/// Has no constructor, since those of other libraries may come first and open files.
struct Membership {
  bool is_read;
  Group group;
  int rank;
  sockaddr_un keeper;
  std::array<char, 160> entry;
  const Board *board;
  pid_t mpi_process;
  bool has_failed;
};

Membership membership;

char &role_letter() { return membership.entry[std::strlen(keeper_variable) + 1]; }

void follow_board(int) {
  const int error = errno;
  const Board &board = *membership.board;
  move_descriptors(board, membership.rank);
  while (board.course == Board::Course::halted) usleep(10000);
  if (board.course == Board::Course::ending) _exit(EXIT_FAILURE);
  errno = error;
}

void enter_later_group() {
  if (membership.board != nullptr) return;
  const Answer answer = ask({Verb::get_board});
  void *board = mmap(nullptr, sizeof(Board), PROT_READ, MAP_SHARED, answer.descriptor, 0);
  if (board == MAP_FAILED) _exit(EXIT_FAILURE);
  close(answer.descriptor);
  membership.board = static_cast<const Board *>(board);
  struct sigaction action {};
  action.sa_handler = follow_board;
  action.sa_flags = SA_RESTART;
  PINTCAST_NEXT(sigaction)(board_signal, &action, nullptr);
}

void read_membership() {
  membership.is_read = true;
  const char *value = std::getenv(keeper_variable);
  if (value == nullptr || (value[0] != 'F' && value[0] != 'L')) return;
  char *name = nullptr;
  membership.rank = static_cast<int>(std::strtol(value + 1, &name, 10));
  if (name[0] != ' ') return;
  membership.keeper = keeper_address(name + 1);
  (void)std::snprintf(membership.entry.data(), membership.entry.size(), "%s=%s", keeper_variable, value);
  membership.group = value[0] == 'F' ? Group::first : Group::later;
  if (membership.group == Group::later) enter_later_group();
}

/// `pintcast run mpiexec ...` has no rank to go by, so the ranks pass through the launcher again.
void relaunch_rank(int count, char **words) {
  const char *launcher = std::getenv(launcher_variable);
  if (launcher == nullptr ||
      (std::getenv("OMPI_COMM_WORLD_RANK") == nullptr && std::getenv("PMI_RANK") == nullptr))
    return;
  auto **const again = static_cast<const char **>(alloca((count + 3) * sizeof(char *)));
  again[0] = launcher;
  again[1] = "run";
  std::memcpy(again + 2, words, (count + 1) * sizeof(char *));
  // The launcher loads this library too.
  unsetenv(launcher_variable);
  execv(launcher, const_cast<char **>(again));
}

__attribute__((constructor)) void start_process(int count, char **words) {
  if (own_group() == Group::none) return relaunch_rank(count, words);
  own_library();
  on_exit([](int status, void *) { status != 0 ? report_failure() : void(); }, nullptr);
}

void redirect_output(int descriptor) {
  (void)std::fflush(stdout);
  dup2(descriptor, STDOUT_FILENO);
}

void change_group(Group group) {
  const char *saved = std::getenv(saved_output_variable);
  const int real_output = saved != nullptr ? static_cast<int>(std::strtol(saved, nullptr, 10)) : -1;
  if (group == Group::later && membership.group == Group::first) {
    const int hidden = ask({Verb::get_output}).descriptor;
    redirect_output(hidden);
    close(hidden);
  } else if (group == Group::first && membership.group == Group::later) {
    // A script in between may have closed it.
    redirect_output(fcntl(real_output, F_GETFD) >= 0 ? real_output : STDERR_FILENO);
  }
  unsetenv(saved_output_variable);
  membership.group = group;
  role_letter() = group == Group::first ? 'F' : 'L';
  setenv(keeper_variable, &role_letter(), 1);
  if (group == Group::first) return;
  membership.mpi_process = getpid();
  enter_later_group();
  if (const int rules = ask({Verb::get_confinement}).descriptor; rules >= 0) confine(rules);
}

} // namespace

Group own_group() {
  if (!membership.is_read) read_membership();
  return membership.group;
}

const Board *own_board() { return own_group() == Group::later ? membership.board : nullptr; }

const char *membership_entry() { return membership.entry.data(); }

const char *own_library() {
  static const char *path = nullptr;
  if (Dl_info self{}; path == nullptr && dladdr(&membership, &self) != 0) path = self.dli_fname;
  return path;
}

Answer ask(const Question &question) {
  const int error = errno;
  Answer answer;
  answer.text[0] = '\0';
  if (!ask_keeper(membership.keeper, membership.rank, question, answer) && membership.group == Group::later) {
    if (errno == ECONNREFUSED) _exit(EXIT_FAILURE);
    answer.way = Way::settled;
    answer.error = errno;
  }
  errno = error;
  return answer;
}

int launched_groups() {
  if (own_group() == Group::none) return 0;
  const Answer answer = ask({Verb::regroup});
  return answer.number > 0 ? answer.ranks_of_job / answer.number : 0;
}

const char *join_group(int rank, int size, int groups, const char **warning) {
  static Answer answer;
  *warning = "";
  if (own_group() == Group::none && groups == 1) return nullptr;
  if (own_group() != Group::none) answer = ask({Verb::regroup});
  // One process of a batch script is a group by itself, whatever the batch system says.
  if (size == 1 && membership.rank == 0) return nullptr;
  if (own_group() == Group::none || rank != membership.rank || size != answer.ranks_of_job)
    return "pintcast run could not tell this process's rank from the environment, so later time groups would "
           "change your files. Start it by mpiexec or srun";
  answer = ask({Verb::regroup, {}, groups});
  if (answer.error != 0) return answer.text.data();
  *warning = answer.text.data();
  change_group(rank < size / groups ? Group::first : Group::later);
  return nullptr;
}

bool later_group_has_failed() {
  return own_group() == Group::first && ask({Verb::has_failed}).text[0] != '\0';
}

void watch_changes() { ask({Verb::watch_changes}); }

int list_changes() { return ask({Verb::list_changes}).descriptor; }

void publish(const char *path) { ask({Verb::publish, {AT_FDCWD, path, false}}); }

void report_failure() {
  if (own_group() != Group::later || std::exchange(membership.has_failed, true)) return;
  (void)std::fflush(stdout);
  ask({Verb::report_failure, {}, membership.mpi_process == getpid() ? 1 : 0});
}

} // namespace pintcast
