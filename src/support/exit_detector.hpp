// Time groups tell each other where they stop, so a wait ends when it is in vain, and never because it is
// long. In a sound solve each tells only the next.
#pragma once

#include "support/collective.hpp"

#include <array>
#include <list>
#include <map>

namespace pintcast {

class ExitDetector {
public:
  /// Collective. `time` joins one rank of each group.
  static void start(MPI_Comm time);
  /// Collective, as MPI ends.
  static void stop();
  /// Null without time groups.
  static ExitDetector *get();

  /// Collective. From now on await() notices who has left `comm`, if it joins the same ranks as `time`.
  void watch(MPI_Comm comm);
  bool watches(MPI_Comm comm) const { return watches_.count(comm) > 0; }
  bool watches_any() const { return !watches_.empty(); }
  /// This group makes no more calls on `comm`.
  void leave(MPI_Comm comm);
  void leave_all();

  /// Completes a collective call on a watched communicator. Aborts the job if a group has left before it.
  void await(MPI_Comm comm, MPI_Request &request);
  /// For groups that skip calls on `comm`. Aborts the job unless all of them skip the same.
  void skip_together(MPI_Comm comm, const std::string &cause);
  /// Completes a collective call to which every group comes sooner or later. Returns false if this is the
  /// first group at its end, and another has failed: the program must still close its files.
  bool await_roll_call(MPI_Request &request, bool ending);
  /// Waits until every group has paused here too or has gone further. Returns one that has ended instead.
  std::optional<int> pause();

private:
  /// Roll calls, calls since the last, and pauses since the last call.
  using Position = std::array<std::int64_t, 3>;
  enum Kind : std::int64_t { is_at, ends_at, skips, leaves };
  struct News {
    Kind kind;
    /// A position; or else a watch, its round, and the calls made on it.
    std::array<std::int64_t, 3> numbers;
    /// That skips or leaves.
    std::int64_t group = 0;
  };
  struct Watch {
    std::int64_t id;
    std::int64_t round = 0;
    std::int64_t calls = 0;
  };
  struct Heard {
    int group;
    News news;
  };

  explicit ExitDetector(MPI_Comm time);
  void tell(const News &news);
  void tell(const News &news, int group);
  void pass_on_departures();
  void listen();
  void wait_until(const std::function<bool()> &done, bool asleep, const std::function<void()> &inspect);
  void step() { position_ = {position_[0], position_[1] + 1, 0}; }

  OwnedComm comm_;
  int group_;
  std::map<MPI_Comm, Watch> watches_;
  std::int64_t watches_made_ = 0;
  Position position_{};
  Position told_{};
  bool ending_ = false;
  /// Of each group.
  std::vector<News> whereabouts_;
  std::list<Heard> departures_;
  std::list<std::pair<News, MPI_Request>> outgoing_;
  /// What this group has told the next of the watches that it has left.
  std::map<std::int64_t, News> left_;
  bool stopping_ = false;
};

/// A private duplicate of a time communicator, watched for as long as it lives.
class WatchedComm : public OwnedComm {
public:
  explicit WatchedComm(MPI_Comm original) : OwnedComm(original) {
    if (ExitDetector::get() != nullptr) ExitDetector::get()->watch(*this);
  }
  ~WatchedComm() { // NOLINT(bugprone-exception-escape): a group that cannot say so had better end the job.
    if (ExitDetector::get() != nullptr) ExitDetector::get()->leave(*this);
  }
};

/// The exit detector, if it watches `comm`.
ExitDetector *exit_detector_for(MPI_Comm comm);

} // namespace pintcast
