#include "keeper/keeper.hpp"

#include "keeper/confinement.hpp"
#include "keeper/coordinator.hpp"
#include "keeper/node.hpp"

#include <algorithm>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <thread>

namespace pintcast {
namespace {

constexpr std::chrono::milliseconds keeper_tick(10);

Reply refusal(std::string cause) { return {Way::settled, std::move(cause), EINVAL}; }

/// Its threads use it until the process ends.
class Keeper {
public:
  Keeper(const Job &job, Descriptor socket)
      : socket_(std::move(socket)), board_file_(succeeded(memfd_create("board", MFD_CLOEXEC))),
        node_(job, Scratch::on_this_node(), map_board()), contact_files_(job.keeper_name) {
    node_.ask_coordinator = [this](const Message &message) {
      return coordinator_ ? coordinator_->answer(message, "") : coordinators_keeper_->ask(message);
    };
    if (job.is_on_one_node) become_coordinator();
  }

  [[noreturn]] void run() {
    add_worker();
    for (const auto start = SteadyClock::now(); !is_done(SteadyClock::now() - start);) {
      Lock lock(node_.mutex);
      const bool has_more = node_.bulk_output.thin();
      lock.unlock();
      std::this_thread::sleep_for(has_more ? std::chrono::microseconds(50) : keeper_tick);
    }
    node_.scratch.remove();
    if (coordinator_) {
      contact_files_.remove();
      coordinator_->shared_scratch().remove();
    }
    std::_Exit(EXIT_SUCCESS);
  }

private:
  Board &map_board() {
    succeeded(ftruncate(board_file_, sizeof(Board)));
    void *board = mmap(nullptr, sizeof(Board), PROT_READ | PROT_WRITE, MAP_SHARED, board_file_, 0);
    refuse_if(board == MAP_FAILED, errno);
    return *static_cast<Board *>(board);
  }

  /// Keeps the lock if so, since nobody may be served any more.
  bool is_done(SteadyClock::duration age) {
    Lock lock(node_.mutex);
    if (age > next_mark_) {
      next_mark_ += std::chrono::hours(1);
      node_.scratch.mark_alive();
      Scratch(node_.shared_scratch).mark_alive();
    }
    const auto runs = [](const auto &rank) { return is_running(rank.second.process); };
    if (node_.ranks.empty() ? age < time_to_gather
                            : std::any_of(node_.ranks.begin(), node_.ranks.end(), runs) ||
                                  (coordinator_ && listener_ && listener_->has_callers()))
      return false;
    lock.release();
    return true;
  }

  /// A question may have to wait for another, so one worker is always free.
  void add_worker() { // NOLINT(misc-no-recursion): on a new thread.
    ++idle_workers_;
    std::thread([this] {
      for (;;) {
        const Descriptor connection(accept4(socket_, nullptr, nullptr, SOCK_CLOEXEC));
        if (--idle_workers_ == 0) add_worker();
        if (connection >= 0) serve(connection);
        ++idle_workers_;
      }
    }).detach();
  }

  void serve(int connection) {
    struct {
      RequestHead head;
      std::array<char, 2 * PATH_MAX + 2> paths;
    } packet{};
    Call call;
    call.process = own_process_at(connection);
    int descriptor = -1;
    if (call.process == 0 ||
        !receive_packet(connection, &packet, sizeof packet.head + packet.paths.size() - 2, descriptor))
      return;
    call.descriptor = Descriptor(descriptor);
    call.head = packet.head;
    call.path = packet.paths.data();
    call.other_path = packet.paths.data() + call.path.size() + 1;
    Reply reply;
    try {
      reply = answer(call);
    } catch (const std::system_error &error) {
      // The first group's call goes ahead whatever has happened here.
      if (call.head.verb < Verb::find_real || is_later(call.head.rank))
        reply = {Way::settled, error.what(), error.code().value()};
    } catch (const Divergence &divergence) {
      return stop_job(divergence);
    }
    Answer sent{reply.way, reply.error, reply.number, node_.job.size, -1, reply.status, {}};
    const std::size_t length = reply.text.copy(sent.text.data(), sent.text.size() - 1);
    iovec part{&sent, offsetof(Answer, text) + length + 1};
    send_packet(connection, &part, 1, reply.descriptor);
  }

  bool is_later(int rank) {
    const std::lock_guard lock(node_.mutex);
    return node_.group_of(rank) > 0;
  }

  Reply answer(Call &call) {
    const int rank = call.head.rank;
    // A launcher asks without a rank whether the keeper is there.
    if (call.head.verb != Verb::regroup)
      node_.processes.enrol(call.process, rank, call.head.verb == Verb::get_board);
    switch (call.head.verb) {
    case Verb::join: return join(call);
    case Verb::regroup: return regroup(call);
    case Verb::get_board:
      return handing_over(Descriptor(open(board_file_.path().c_str(), O_RDONLY | O_CLOEXEC)));
    case Verb::get_confinement: return confine_rank(rank);
    case Verb::get_input: return handing_over(input_for(call));
    case Verb::get_output: return handing_over(output_of(rank).new_pipe());
    case Verb::report_failure: report_failure(call); return {};
    case Verb::has_failed: return {Way::settled, node_.ask_coordinator({"has failed"}).at(0)};
    case Verb::watch_changes: watch_changes(rank); return {};
    case Verb::list_changes: return handing_over(list_changes(rank));
    default:
      if (is_later(rank)) return serve_later_group(node_, call);
      prepare_first_groups_call(node_, call);
      return {};
    }
  }

  /// What the coordinator asks of every node.
  Message apply(const Message &message) {
    try {
      if (message.at(0) == "replicate") return apply_replicated(node_, message);
      apply_announcement(node_, message);
    } catch (const Divergence &divergence) {
      node_.processes.set_course(node_.later_ranks(), Board::Course::halted);
      std::thread([this, divergence] { stop_job(divergence); }).detach();
    }
    return {};
  }

  void become_coordinator() {
    const std::string secret = new_secret();
    const auto bytes_written = [this] {
      Lock lock(node_.mutex);
      const auto first = node_.ranks.find(0);
      if (first == node_.ranks.end() || !is_running(first->second.process)) return -1L;
      const Ranks first_group = node_.ranks_of(0);
      lock.unlock();
      return node_.processes.bytes_written(first_group);
    };
    coordinator_.emplace(
        node_.job,
        Coordinator::Home{[this](const Message &message) { return apply(message); }, bytes_written}, secret);
    if (node_.job.is_on_one_node) return;
    listener_.emplace(secret, [this](const Message &message, const std::string &host) {
      return coordinator_->answer(message, host);
    });
    contact_files_.write(listener_->contact());
  }

  bool find_coordinator() {
    Lock lock(node_.mutex);
    for (const auto deadline = SteadyClock::now() + time_to_gather; !coordinator_ && !coordinators_keeper_;) {
      if (SteadyClock::now() > deadline) return false;
      if (const auto contact = contact_files_.read()) {
        coordinators_keeper_.emplace(*contact);
        listener_.emplace(contact->secret,
                          [this](const Message &message, const std::string &) { return apply(message); });
        break;
      }
      lock.unlock();
      usleep(50000);
      lock.lock();
    }
    return true;
  }

  /// Answers with the group's size, negative unless options gave it, and with the rank's library folder.
  Reply join(const Call &call) {
    const int rank = call.head.rank;
    {
      const std::lock_guard lock(node_.mutex);
      // A script runs the launcher again, and this keeper is still that of the run before.
      if (!node_.ranks.try_emplace(rank, Rank{call.process}).second) return settled(EAGAIN);
      if (rank == 0 && !coordinator_) become_coordinator();
    }
    if (node_.scratch.path().empty())
      return refusal(
          "Later time groups need a folder for their files, but TMPDIR, /tmp and /dev/shm cannot be "
          "written. Set TMPDIR to a folder that can");
    {
      const std::lock_guard one_at_a_time(arrival_);
      if (!find_coordinator())
        return refusal(
            "The first rank has not come to pintcast run. Start every rank by it, in a folder that all "
            "nodes see");
      node_.ask_coordinator({"arrive", std::to_string(rank), std::to_string(call.head.flags),
                             listener_ ? listener_->contact().port : ""});
    }
    Reply reply = follow_plan(0);
    if (rank == 0) contact_files_.remove();
    if (reply.error == 0) mkdir((reply.text = node_.library_folder(rank)).c_str(), 0700);
    return reply;
  }

  Reply follow_plan(int groups) {
    const std::lock_guard one_at_a_time(planning_);
    if (plan_.empty() || (groups > 0 && (plan_.at(1) == "0" || std::stoi(plan_.at(0)) != groups)))
      plan_ = node_.ask_coordinator({"plan", std::to_string(groups)});
    if (plan_.size() == 1) return refusal(plan_[0]);
    const std::lock_guard lock(node_.mutex);
    const int group_size = node_.job.size / std::stoi(plan_.at(0));
    // A new group goes on with the view of its first rank here.
    std::map<int, LaterGroup> later;
    for (const auto &rank : node_.ranks) {
      const int group = rank.first / group_size;
      if (group == 0 || later.count(group) > 0) continue;
      std::unique_ptr<View> view = std::move(node_.later_groups[node_.group_of(rank.first)].view);
      later[group] = {view ? std::move(view) : std::make_unique<View>(node_.originals, node_.scratch),
                      plan_.at(3).at(group) == '1'};
    }
    for (auto &[group, old] : node_.later_groups)
      if (old.view) retired_views_[group] = std::move(old.view);
    node_.later_groups = std::move(later);
    node_.group_size = group_size;
    node_.shared_scratch = plan_.at(2);
    return {Way::settled, "", 0, plan_.at(1) == "1" ? group_size : -group_size};
  }

  /// Answers as join() does, and with a warning in place of the folder.
  Reply regroup(const Call &call) {
    Reply reply = follow_plan(call.head.flags);
    const int rank = call.head.rank;
    const std::lock_guard lock(node_.mutex);
    if (reply.error != 0 || call.head.flags == 0 || node_.group_of(rank) > 0) return reply;
    const auto too_late = [&](const std::string &consequence) {
      return "Rank " + std::to_string(rank) +
             " began in a later time group, since PETSc found the number of groups only now, " + consequence +
             ". Give -ts_parareal_groups on the command line of pintcast run, or in PETSC_OPTIONS";
    };
    if (node_.ranks[rank].is_confined) return refusal(too_late("and cannot write files any more"));
    const auto old = retired_views_.find(rank);
    if (old == retired_views_.end()) return reply;
    for (const auto &[path, location] : old->second->own_files()) {
      if (!is_only_descriptor(Descriptor(open(location.c_str(), O_RDONLY | O_CLOEXEC))))
        return refusal(too_late("and what it writes to '" + path + "' would be lost"));
      if (!status_at(path)) reply.text = too_late("so '" + path + "' was not written");
    }
    return reply;
  }

  Reply confine_rank(int rank) {
    const std::lock_guard lock(node_.mutex);
    if (!can_confine() || std::exchange(node_.ranks[rank].is_confined, true)) return {};
    return handing_over(node_.confinement());
  }

  void watch_changes(int rank) {
    const std::lock_guard lock(node_.mutex);
    const int group = node_.group_of(rank);
    node_.changes[group] = group > 0 ? Changes(*node_.later_groups.at(group).view) : Changes();
  }

  /// Only the first of a group's ranks to ask on this node gets any.
  Descriptor list_changes(int rank) {
    const std::lock_guard lock(node_.mutex);
    const auto changes = node_.changes.extract(node_.group_of(rank));
    const std::string text = changes ? changes.mapped().list() : "";
    Descriptor file(succeeded(memfd_create("changes", MFD_CLOEXEC)));
    refuse_if(!write_all(file, text.data(), text.size()), errno);
    return file;
  }

  Descriptor input_for(Call &call) {
    if (call.head.rank == 0) return coordinator_->input.take_over(std::move(call.descriptor));
    return pipe_from([this](std::size_t offset) -> std::string {
      try {
        return node_.ask_coordinator({"input", std::to_string(offset)}).at(0);
      } catch (const std::system_error &) {
        return "";
      }
    });
  }

  HiddenOutput &output_of(int rank) {
    const std::lock_guard lock(node_.mutex);
    return outputs_[rank];
  }

  /// The flags are 1 from the process that has started MPI. Another command's failure is the program's
  /// affair.
  void report_failure(const Call &call) {
    const int rank = call.head.rank;
    if (const std::lock_guard lock(node_.mutex);
        node_.group_of(rank) == 0 || (call.head.flags == 0 && call.process != node_.ranks[rank].process))
      return;
    const std::string end = output_of(rank).last_lines();
    node_.ask_coordinator({"fail", "pintcast: time group " + std::to_string(node_.group_of(rank)) + " fails" +
                                       (end.empty() ? "" : ". Its standard output ends with:\n" + end) +
                                       "\n"});
  }

  /// The later groups here stand still, so they pass on nothing wrong, and end once the first group can.
  void stop_job(const Divergence &divergence) {
    const std::lock_guard once(stopping_);
    (void)std::fprintf(stderr, "pintcast: stopping the job, because %s\n", divergence.what());
    node_.processes.set_course(node_.later_ranks(), Board::Course::halted);
    try {
      node_.ask_coordinator({"fail", ""});
    } catch (const std::system_error &) {
      // The first rank has ended already.
    }
    node_.processes.set_course(node_.later_ranks(), Board::Course::ending);
    sleep(2);
    Lock lock(node_.mutex);
    for (const auto &[rank, state] : node_.ranks)
      if (node_.group_of(rank) > 0 && is_running(state.process)) kill(state.process, SIGKILL);
    lock.unlock();
    for (;;) pause();
  }

  Descriptor socket_;
  Descriptor board_file_;
  Node node_;
  ContactFiles contact_files_;
  std::optional<Coordinator> coordinator_;
  std::optional<Peer> coordinators_keeper_;
  std::optional<Listener> listener_;
  std::map<int, HiddenOutput> outputs_;
  /// By the group that they had before the ranks were split anew.
  std::map<int, std::unique_ptr<View>> retired_views_;
  Message plan_;
  std::mutex arrival_;
  std::mutex planning_;
  std::mutex stopping_;
  std::atomic<int> idle_workers_ = 0;
  SteadyClock::duration next_mark_{};
};

/// It keeps only standard error, for its messages and so that mpiexec waits until it has cleaned up.
void leave_launcher(int socket) {
  prctl(PR_SET_NAME, "pintcast-keeper");
  for (const int ignored : {SIGPIPE, SIGIO, SIGXFSZ, SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2})
    (void)std::signal(ignored, SIG_IGN);
  const Descriptor nothing(open("/dev/null", O_RDWR));
  for (const Entry &entry : entries_of("/proc/self/fd"))
    if (const int number = static_cast<int>(std::strtol(entry.name.c_str(), nullptr, 10));
        number != STDERR_FILENO && number != socket && number != nothing)
      number < STDERR_FILENO ? dup2(nothing, number) : close(number);
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
  // The launcher may be bound to the core of one rank, where the keeper would be in its way.
  cpu_set_t all;
  std::memset(&all, 0xFF, sizeof all);
  sched_setaffinity(0, sizeof all, &all);
}

} // namespace

void start_keeper(const Job &job) {
  // Of the launchers on a node, the one that gets the name starts it.
  Descriptor socket(succeeded(::socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0)));
  const sockaddr_un address = keeper_address(job.keeper_name.c_str());
  if (bind(socket, reinterpret_cast<const sockaddr *>(&address), sizeof address) != 0)
    return refuse_if(errno != EADDRINUSE, errno);
  succeeded(listen(socket, SOMAXCONN));
  // It must be no child of the program, and outlive a kill of the program's process group.
  if (const pid_t child = succeeded(fork()); child > 0) return void(waitpid(child, nullptr, 0));
  if (setsid() < 0 || fork() != 0) std::_Exit(EXIT_SUCCESS);
  try {
    leave_launcher(socket);
    Keeper(job, std::move(socket)).run();
  } catch (const std::exception &error) {
    (void)std::fprintf(stderr, "pintcast: the file keeper fails: %s\n", error.what());
    std::_Exit(EXIT_FAILURE);
  }
}

} // namespace pintcast
