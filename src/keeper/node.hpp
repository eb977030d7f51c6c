// What the parts of one node's keeper share.
#pragma once

#include "keeper/bulk_output.hpp"
#include "keeper/call.hpp"
#include "keeper/changes.hpp"
#include "keeper/job.hpp"
#include "keeper/network.hpp"
#include "keeper/processes.hpp"
#include "keeper/view.hpp"

namespace pintcast {

struct Rank {
  /// The one that the launcher has become.
  pid_t process = 0;
  bool is_confined = false;
  /// By their series; see ListingOrders.
  std::map<std::string, long> listings{};
};

struct LaterGroup {
  std::unique_ptr<View> view;
  bool spans_nodes = false;
};

struct Node {
  Node(Job own_job, Scratch own_scratch, Board &own_board);

  int group_of(int rank) const { return rank / group_size; }
  /// The same for the ranks that do the same work in each group.
  std::string seat_of(int rank) const {
    return std::to_string(rank % group_size) + "/" + std::to_string(group_size);
  }
  Ranks ranks_of(int group) const { return {group * group_size, (group + 1) * group_size}; }
  Ranks later_ranks() const { return {group_size, job.size}; }
  /// Whether a later group here may still read the contents of an original.
  bool needs(const Inode &original) const;
  /// The dynamic loader searches this folder, which links to the libraries that the rank's group has made.
  std::string library_folder(int rank) const {
    return joined(scratch.path(), "libraries-" + std::to_string(rank));
  }
  Descriptor confinement() const;
  /// Removes an own file that has lost its last name. The location may be empty.
  void discard(const std::string &orphan);
  /// Null unless the group has asked for them.
  Changes *changes_of(int group) { return changes.count(group) > 0 ? &changes.at(group) : nullptr; }

  const Job job;
  Scratch scratch;
  Processes processes;
  std::function<Message(const Message &)> ask_coordinator;

  /// Guards the rest. It is never held while a process or another node is waited for.
  std::mutex mutex;
  Originals originals;
  BulkOutput bulk_output;
  std::map<int, Rank> ranks;
  int group_size = 1;
  std::map<int, LaterGroup> later_groups;
  std::map<int, Changes> changes;
  std::string shared_scratch;
  /// The events that all nodes are known to have applied.
  std::set<Message> announced;
};

/// Lets every node keep what the call is about to change.
void prepare_first_groups_call(Node &node, const Call &call);
void apply_announcement(Node &node, const Message &message);

/// Throws std::system_error for a call that must fail, and Divergence.
Reply serve_later_group(Node &node, Call &call);
/// A change that a group makes on all its nodes. Only the node that asked for it answers.
Message apply_replicated(Node &node, const Message &message);

} // namespace pintcast
