#include "support/exit_detector.hpp"

#include "support/launcher.hpp"

#include <algorithm>
#include <chrono>
#include <thread>
#include <utility>

namespace pintcast {
namespace {

ExitDetector *the_detector = nullptr;

bool is_complete(MPI_Request &request) {
  int done = 0;
  check_mpi(MPI_Test(&request, &done, MPI_STATUS_IGNORE));
  return done != 0;
}

[[noreturn]] void abort_for_deserter(int group, const std::string &cause) {
  // Python prints an exception only once it has left the solve.
  std::this_thread::sleep_for(std::chrono::seconds(1));
  abort_job(text(cause, ". Look for an error of time group ", group, " above"));
}

} // namespace

ExitDetector::ExitDetector(MPI_Comm time) : comm_(time), group_(rank_in(time)), whereabouts_(size_of(time)) {}

void ExitDetector::start(MPI_Comm time) { the_detector = new ExitDetector(time); }

ExitDetector *ExitDetector::get() { return the_detector; }

void ExitDetector::stop() {
  ExitDetector &self = *the_detector;
  // A synchronous send ends when it is heard, so no news is left once all groups have seen theirs end.
  self.wait_until([&] { return self.outgoing_.empty(); }, true, [] {});
  self.stopping_ = true;
  MPI_Request all_heard = MPI_REQUEST_NULL;
  check_mpi(MPI_Ibarrier(self.comm_, &all_heard));
  self.wait_until([&] { return is_complete(all_heard) && self.outgoing_.empty(); }, true, [] {});
  delete std::exchange(the_detector, nullptr);
}

ExitDetector *exit_detector_for(MPI_Comm comm) {
  return the_detector != nullptr && the_detector->watches(comm) ? the_detector : nullptr;
}

void ExitDetector::tell(const News &news) {
  if (news.kind == is_at || news.kind == ends_at) told_ = news.numbers;
  for (int group = 0; group < size_of(comm_); ++group) tell(news, group);
}

void ExitDetector::tell(const News &news, int group) {
  if (group == group_) return;
  auto &[copy, request] = outgoing_.emplace_back(news, MPI_REQUEST_NULL);
  (stopping_ ? MPI_Isend : MPI_Issend)(&copy, sizeof copy, MPI_BYTE, group, 0, comm_, &request);
}

/// Only the next group has heard that this one left. That is enough unless some group waits for it: one that
/// skips, or any if the group before has made other calls.
void ExitDetector::pass_on_departures() {
  for (const Heard &heard : departures_) {
    const auto own = left_.find(heard.news.numbers[0]);
    if (own == left_.end() || (heard.news.kind == leaves && heard.news.numbers[2] == own->second.numbers[2]))
      continue;
    tell(own->second);
    if (heard.news.kind == leaves && heard.news.numbers[2] < own->second.numbers[2]) tell(heard.news);
    left_.erase(own);
  }
}

void ExitDetector::listen() {
  outgoing_.remove_if([](auto &message) { return is_complete(message.second); });
  for (MPI_Status status;;) {
    int found = 0;
    check_mpi(MPI_Iprobe(MPI_ANY_SOURCE, 0, comm_, &found, &status));
    if (found == 0) break;
    News news{};
    check_mpi(MPI_Recv(&news, sizeof news, MPI_BYTE, status.MPI_SOURCE, 0, comm_, MPI_STATUS_IGNORE));
    if (news.kind == skips || news.kind == leaves)
      departures_.push_back({static_cast<int>(news.group), news});
    else
      whereabouts_[status.MPI_SOURCE] = news;
  }
  pass_on_departures();
  departures_.remove_if([&](const Heard &heard) {
    const auto is_meant = [&](const auto &watch) { return watch.second.id == heard.news.numbers[0]; };
    return heard.news.numbers[0] < watches_made_ && std::none_of(watches_.begin(), watches_.end(), is_meant);
  });
}

void ExitDetector::wait_until(const std::function<bool()> &done, bool asleep,
                              const std::function<void()> &inspect) {
  using Clock = std::chrono::steady_clock;
  constexpr std::chrono::milliseconds interval(50);
  for (auto next_look = Clock::now() + interval; !done();) {
    if (asleep) {
      listen();
      std::this_thread::sleep_for(std::chrono::microseconds(100));
    }
    if (Clock::now() < next_look) continue;
    listen();
    inspect();
    const auto waits_for_this_group = [&](const News &other) {
      return other.numbers[2] > 0 && told_ < other.numbers && other.numbers <= position_;
    };
    if (std::any_of(whereabouts_.begin(), whereabouts_.end(), waits_for_this_group))
      tell({ending_ ? ends_at : is_at, position_});
    next_look = Clock::now() + interval;
  }
}

void ExitDetector::watch(MPI_Comm comm) {
  int likeness = MPI_UNEQUAL;
  check_mpi(MPI_Comm_compare(comm, comm_, &likeness));
  if (likeness != MPI_CONGRUENT) return;
  listen();
  // All groups have come here, so none waits for one that has left.
  left_.clear();
  watches_[comm] = {watches_made_++};
}

void ExitDetector::leave(MPI_Comm comm) {
  const auto entry = watches_.extract(comm);
  if (!entry) return;
  const Watch &watch = entry.mapped();
  tell(left_[watch.id] = {leaves, {watch.id, watch.round, watch.calls}, group_},
       (group_ + 1) % size_of(comm_));
  pass_on_departures();
}

void ExitDetector::leave_all() {
  while (watches_any()) leave(watches_.begin()->first);
}

void ExitDetector::await(MPI_Comm comm, MPI_Request &request) {
  Watch &watch = watches_.at(comm);
  ++watch.calls;
  step();
  wait_until([&] { return is_complete(request); }, false,
             [&] {
               for (const auto &[group, news] : departures_)
                 if (const auto [id, round, calls] = news.numbers;
                     id == watch.id && calls < watch.calls && (news.kind == leaves || round == watch.round))
                   abort_for_deserter(group, "one time group left TSSolve() early");
             });
}

void ExitDetector::skip_together(MPI_Comm comm, const std::string &cause) {
  Watch &watch = watches_.at(comm);
  tell({skips, {watch.id, watch.round, watch.calls}, group_});
  step();
  const auto all_are_here = [&] {
    std::vector<bool> here(whereabouts_.size());
    here[group_] = true;
    for (const auto &[group, news] : departures_) {
      const auto [id, round, calls] = news.numbers;
      if (id != watch.id || round > watch.round || (round < watch.round && news.kind == skips)) continue;
      if (calls != watch.calls) abort_for_deserter(calls < watch.calls ? group : group_, cause);
      here[group] = true;
    }
    return std::find(here.begin(), here.end(), false) == here.end();
  };
  wait_until(all_are_here, true, [] {});
  ++watch.round;
}

bool ExitDetector::await_roll_call(MPI_Request &request, bool ending) {
  position_ = {position_[0] + 1, 0, 0};
  ending_ = ending;
  bool in_vain = false;
  wait_until([&] { return in_vain || is_complete(request); }, false,
             [&] { in_vain = ending && interposer() != nullptr && interposer()->later_group_has_failed(); });
  ending_ = false;
  return !in_vain;
}

std::optional<int> ExitDetector::pause() {
  ++position_[2];
  whereabouts_[group_] = {is_at, position_};
  tell(whereabouts_[group_]);
  const auto is_behind = [&](const News &other) { return other.numbers < position_; };
  wait_until([&] { return std::none_of(whereabouts_.begin(), whereabouts_.end(), is_behind); }, true, [] {});
  for (int group = 0; group < size_of(comm_); ++group)
    if (whereabouts_[group].kind == ends_at) return group;
  return std::nullopt;
}

} // namespace pintcast
