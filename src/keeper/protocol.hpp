// What a process of the job asks the file keeper of its node. The preloaded library uses this inside signal
// handlers and after vfork(), so nothing here allocates or calls a function that the library replaces.
#pragma once

#include <array>
#include <atomic>
#include <cerrno>
#include <climits>
#include <csignal>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

namespace pintcast {

/// Holds "<F or L, for the first or a later group> <rank> <name of the keeper's socket>".
constexpr const char *keeper_variable = "PINTCAST_KEEPER";
/// For a rank that may yet turn out to be of the first group: where its real standard output is kept.
constexpr const char *saved_output_variable = "PINTCAST_SAVED_OUTPUT";
/// Where no rank was found: the launcher, for the ranks of an mpiexec that the program may start.
constexpr const char *launcher_variable = "PINTCAST_LAUNCHER";
/// Makes a later group's process read the board. It is ignored by default.
constexpr int board_signal = SIGURG;

enum class Verb : std::uint32_t {
  // About the job.
  join,
  regroup,
  get_board,
  get_confinement,
  get_input,
  get_output,
  report_failure,
  has_failed,
  watch_changes,
  list_changes,
  // About pintcast's own files, which are real for all groups.
  find_real,
  open_draft,
  publish,
  // Calls that change nothing.
  look,
  read,
  run,
  list,
  name,
  identify,
  // Trouble with a later group's open file.
  lock,
  resize,
  make_room,
  lose,
  // Calls that may change a file.
  open,
  annotate,
  // Calls that change a folder.
  make,
  make_unique,
  link,
  rename,
  remove_file,
  remove_folder,
};

/// A path as the *at() functions take it. An empty one means the descriptor itself.
struct Name {
  int folder = AT_FDCWD;
  const char *path = "";
  bool follow = true;
};

/// The paths follow it, each with its final zero.
struct RequestHead {
  Verb verb;
  int rank;
  int flags;
  unsigned mode;
  std::array<int, 2> folders;
  std::array<bool, 2> follows;
  struct stat status;
};

struct Question {
  Verb verb;
  Name name{};
  int flags = 0;
  unsigned mode = 0;
  /// The new name of a link or rename, or what a symbolic link leads to.
  Name other{};
  const struct stat *status = nullptr;
  int descriptor = -1;
};

enum class Way : std::uint32_t {
  /// Make the call as it is.
  as_made,
  /// The keeper has done it, or `error` says why not.
  settled,
  /// Make the call with the path in `text`, which is the same for all groups.
  common,
  /// Make the call with the path in `text`, where the file is ready.
  elsewhere,
  /// The same, but ask again if the board's generation has changed meanwhile.
  elsewhere_for_now,
};

struct Answer {
  Way way = Way::as_made;
  int error = 0;
  int number = 0;
  int ranks_of_job = 0;
  int descriptor = -1;
  struct stat status;
  std::array<char, PATH_MAX> text;
};

struct Ranks {
  int first;
  int end;

  bool has(int rank) const { return first <= rank && rank < end; }
};

/// Shared memory that the keeper writes, and the later groups of its node read.
struct Board {
  enum class Course : int { running, halted, ending };

  std::atomic<Course> course;
  /// Counts the times that an original file has got another location.
  std::atomic<std::uint64_t> generation;
  /// Odd while the `movers` are to take their descriptors and mappings of `leaving` to `destination`.
  std::atomic<std::uint64_t> move;
  Ranks movers;
  struct stat leaving;
  std::array<char, PATH_MAX> destination;
  /// A superset of the inodes whose status the keeper must correct.
  std::array<std::atomic<bool>, std::size_t{1} << 18U> disguised;

  std::size_t slot_of(ino_t inode) const { return inode % disguised.size(); }
};

inline bool same_inode(const struct stat &first, const struct stat &second) {
  return first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

/// The name is abstract, so the socket is no file, and goes with its keeper.
inline sockaddr_un keeper_address(const char *name) {
  sockaddr_un address{};
  address.sun_family = AF_UNIX;
  std::memcpy(address.sun_path + 1, name, strnlen(name, sizeof address.sun_path - 1));
  return address;
}

template <class Call>
long uninterrupted(Call call) {
  for (;;)
    if (const long result = call(); result >= 0 || errno != EINTR) return result;
}

/// One packet, with a descriptor unless that is negative.
inline bool send_packet(int socket, iovec *parts, std::size_t count, int descriptor) {
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> control{};
  msghdr message{nullptr, 0, parts, count, control.data(), descriptor >= 0 ? control.size() : 0, 0};
  if (cmsghdr *rights = CMSG_FIRSTHDR(&message)) {
    rights->cmsg_len = CMSG_LEN(sizeof(int));
    rights->cmsg_level = SOL_SOCKET;
    rights->cmsg_type = SCM_RIGHTS;
    std::memcpy(CMSG_DATA(rights), &descriptor, sizeof(int));
  }
  return uninterrupted([&] { return syscall(SYS_sendmsg, socket, &message, MSG_NOSIGNAL); }) > 0;
}

inline bool receive_packet(int socket, void *bytes, std::size_t room, int &descriptor) {
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> control{};
  iovec part{bytes, room};
  msghdr message{nullptr, 0, &part, 1, control.data(), control.size(), 0};
  const long length = uninterrupted([&] { return syscall(SYS_recvmsg, socket, &message, MSG_CMSG_CLOEXEC); });
  descriptor = -1;
  if (const cmsghdr *rights = length > 0 ? CMSG_FIRSTHDR(&message) : nullptr)
    std::memcpy(&descriptor, CMSG_DATA(rights), sizeof(int));
  return length > 0;
}

/// Anyone on the node can reach an abstract socket. Returns 0 for a process of another user.
inline pid_t own_process_at(int socket) {
  ucred peer{};
  socklen_t size = sizeof peer;
  return getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 && peer.uid == geteuid() ? peer.pid
                                                                                                 : 0;
}

/// Each question has a connection of its own, so threads, children and handlers cannot mix their answers, and
/// the program keeps all of its descriptors. Returns false, with errno set, if the keeper cannot be reached.
inline bool ask_keeper(const sockaddr_un &keeper, int rank, const Question &question, Answer &answer) {
  const int socket = ::socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
  if (socket < 0) return false;
  RequestHead head;
  std::memset(&head, 0, sizeof head);
  head.verb = question.verb;
  head.rank = rank;
  head.flags = question.flags;
  head.mode = question.mode;
  head.folders = {question.name.folder, question.other.folder};
  head.follows = {question.name.follow, question.other.follow};
  if (question.status != nullptr) head.status = *question.status;
  const auto part_for = [](const char *path) {
    return iovec{const_cast<char *>(path), std::strlen(path) + 1};
  };
  std::array<iovec, 3> parts{
      {{&head, sizeof head}, part_for(question.name.path), part_for(question.other.path)}};
  const bool answered =
      uninterrupted([&] { return syscall(SYS_connect, socket, &keeper, sizeof keeper); }) == 0 &&
      own_process_at(socket) != 0 && send_packet(socket, parts.data(), parts.size(), question.descriptor) &&
      receive_packet(socket, &answer, sizeof answer, answer.descriptor);
  syscall(SYS_close, socket);
  errno = ECONNREFUSED;
  return answered;
}

/// Puts this thread, and all that it starts, under the Landlock rules from get_confinement.
inline bool confine(int rules) {
  constexpr long landlock_restrict_self = 446;
  const bool done =
      prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 && syscall(landlock_restrict_self, rules, 0) == 0;
  syscall(SYS_close, rules);
  return done;
}

} // namespace pintcast
