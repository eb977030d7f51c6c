#include "keeper/coordinator.hpp"

#include <thread>

namespace pintcast {
namespace {

/// A first group that writes nothing for so long has closed its files, or waits for the group that failed.
constexpr std::chrono::seconds quiet_time(3);
/// One that waits may still write a little, from a timer.
constexpr std::chrono::seconds patience_with_trickle(30);
constexpr long trickle_bytes = 1L << 20U;
/// For mpiexec to end the job, during which the first group begins no new change.
constexpr std::chrono::seconds time_to_end(10);

} // namespace

Message Coordinator::answer(const Message &message, const std::string &host) {
  const std::string &kind = message.at(0);
  const auto number = [&](std::size_t i) { return std::stol(message.at(i)); };
  if (kind == "plan") return plan(static_cast<int>(number(1)));
  if (kind == "replicate") return replicate(message);
  if (kind == "input") return {input.read(number(1))};
  if (kind == "order") return orders_.order(message.at(1), number(2), {message.begin() + 3, message.end()});
  if (kind == "has failed") return {has_failed() ? "yes" : ""};
  if (kind == "arrive") arrive(message, host);
  if (kind == "announce") announce(message);
  if (kind == "listed")
    orders_.note_first_groups_listing(message.at(1), {message.begin() + 2, message.end()});
  if (kind == "fail") fail(message.at(1));
  return {};
}

void Coordinator::arrive(const Message &message, const std::string &host) {
  const std::lock_guard lock(mutex_);
  const int rank = std::stoi(message.at(1));
  // As in PETSc, the first rank's options count.
  if (rank == 0 || node_of_rank_.empty()) launched_groups_ = std::stoi(message.at(2));
  const std::string node = host.empty() ? "" : host + " " + message.at(3);
  node_of_rank_[rank] = node;
  if (!node.empty()) peers_.try_emplace(node, Contact{{host}, message.at(3), secret_});
  news_.notify_all();
}

Message Coordinator::plan(int groups) {
  Lock lock(mutex_);
  const auto all_are_here = [&] { return static_cast<int>(node_of_rank_.size()) == job_.size; };
  if (job_.all_ranks_come && !news_.wait_for(lock, time_to_gather, all_are_here))
    return {
        "Only " + std::to_string(node_of_rank_.size()) + " of the " + std::to_string(job_.size) +
        " ranks have come to pintcast run. Start every rank by it, in a folder that all nodes see, and let "
        "the nodes reach each other by TCP"};
  if (groups == 0) groups = launched_groups_;
  const bool is_settled = groups > 0;
  if (!is_settled) groups = job_.size;
  const int group_size = job_.size / groups;
  std::string spans(groups, '0');
  for (const auto &[rank, node] : node_of_rank_)
    if (rank >= group_size && all_are_here() && node != node_of_rank_.at(rank - rank % group_size))
      spans[rank / group_size] = '1';
  if (spans.find('1') != std::string::npos && shared_scratch_.path().empty()) {
    shared_scratch_ = Scratch::for_all_nodes();
    if (shared_scratch_.path().empty())
      return {"Later time groups need a folder that all their nodes see, but the working folder cannot be "
              "written. "
              "Set TMPDIR to a shared folder, or keep each group on one node"};
  }
  return {std::to_string(groups), is_settled ? "1" : "0", shared_scratch_.path(), spans};
}

std::vector<Peer *> Coordinator::other_nodes() {
  const std::lock_guard lock(mutex_);
  std::vector<Peer *> nodes;
  for (auto &entry : peers_) nodes.push_back(&entry.second);
  return nodes;
}

void Coordinator::announce(const Message &message) {
  Lock lock(mutex_);
  ++announcements_;
  const auto until = no_changes_until_;
  lock.unlock();
  std::this_thread::sleep_until(until);
  if (message.size() == 1) return;
  // A node that cannot be reached has no ranks left.
  std::vector<std::pair<Peer *, Descriptor>> asked;
  for (Peer *node : other_nodes()) try {
      asked.emplace_back(node, node->start(message));
    } catch (const std::system_error &) {
    }
  home_.apply(message);
  for (auto &[node, connection] : asked) try {
      node->finish(std::move(connection));
    } catch (const std::system_error &) {
    }
}

Message Coordinator::replicate(const Message &message) {
  const std::lock_guard lock(one_change_);
  Message answer = home_.apply(message);
  const int group = std::stoi(message.at(1));
  const int group_size = std::stoi(message.at(2));
  std::map<std::string, Peer *> nodes;
  {
    const std::lock_guard inner(mutex_);
    for (int rank = group * group_size; rank < (group + 1) * group_size; ++rank)
      if (const auto peer = peers_.find(node_of_rank_[rank]); peer != peers_.end())
        nodes[peer->first] = &peer->second;
  }
  for (const auto &node : nodes) try {
      if (Message own = node.second->ask(message); !own.empty()) answer = std::move(own);
    } catch (const std::system_error &) {
    }
  return answer;
}

void Coordinator::tell_last_words() { (void)std::fputs(std::exchange(*last_words_, "").c_str(), stderr); }

bool Coordinator::has_failed() {
  const std::lock_guard lock(mutex_);
  if (last_words_) tell_last_words();
  return last_words_.has_value();
}

void Coordinator::fail(const std::string &last_words) {
  Lock lock(mutex_);
  if (!last_words_) last_words_ = last_words;
  const auto start = SteadyClock::now();
  for (bool quiet = false; !quiet;) {
    const long announcements = announcements_;
    lock.unlock();
    const long before = home_.bytes_written_by_first_group();
    long after = before;
    for (const auto end = SteadyClock::now() + quiet_time; after >= 0 && SteadyClock::now() < end;
         usleep(100000))
      after = home_.bytes_written_by_first_group();
    // It has failed alike, and has said why.
    if (after < 0) return;
    lock.lock();
    quiet = (after == before && announcements == announcements_) ||
            (after - before < trickle_bytes && SteadyClock::now() > start + patience_with_trickle);
  }
  no_changes_until_ = SteadyClock::now() + time_to_end;
  tell_last_words();
}

} // namespace pintcast
