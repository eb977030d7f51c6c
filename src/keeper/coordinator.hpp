// What the job has only once. It lives in the keeper of the first rank's node, and answers all keepers.
#pragma once

#include "keeper/job.hpp"
#include "keeper/listing_orders.hpp"
#include "keeper/scratch.hpp"
#include "keeper/streams.hpp"

namespace pintcast {

class Coordinator {
public:
  /// What it needs of the keeper that it lives in.
  struct Home {
    std::function<Message(const Message &)> apply;
    /// Negative once the first rank has ended.
    std::function<long()> bytes_written_by_first_group;
  };

  Coordinator(Job job, Home home, std::string secret)
      : job_(std::move(job)), home_(std::move(home)), secret_(std::move(secret)) {}

  /// The first word of `message` names one of the private functions. `host` is empty for this node.
  Message answer(const Message &message, const std::string &host);

  SharedInput input;
  const Scratch &shared_scratch() const { return shared_scratch_; }

private:
  /// arrive RANK GROUPS PORT, with 0 groups if the rank's options give none.
  void arrive(const Message &message, const std::string &host);
  /// plan GROUPS, with 0 for the count at the launch. Waits for all ranks. Answers with the groups, 1 if
  /// options gave them, the shared scratch folder, and a digit for each group that is 1 if it spans nodes. If
  /// it cannot, answers with the cause alone.
  Message plan(int groups);
  /// announce EVENT..., which may be none.
  void announce(const Message &message);
  /// Has every node apply a later group's change, one after the other.
  Message replicate(const Message &message);
  /// fail LAST_WORDS. Returns when the job can be ended without cutting a file short.
  void fail(const std::string &last_words);
  bool has_failed();
  void tell_last_words();
  std::vector<Peer *> other_nodes();

  Job job_;
  Home home_;
  std::string secret_;
  ListingOrders orders_;
  std::mutex one_change_;

  std::mutex mutex_;
  std::condition_variable news_;
  std::map<int, std::string> node_of_rank_;
  std::map<std::string, Peer> peers_;
  int launched_groups_ = 0;
  Scratch shared_scratch_;
  long announcements_ = 0;
  std::optional<std::string> last_words_;
  SteadyClock::time_point no_changes_until_;
};

} // namespace pintcast
