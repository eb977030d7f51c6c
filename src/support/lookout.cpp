#include "support/lookout.hpp"

#include "support/launcher.hpp"

#include <algorithm>
#include <chrono>
#include <thread>
#include <utility>

namespace pintcast {
namespace {

Lookout *the_lookout = nullptr;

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

Lookout::Lookout(MPI_Comm time) : comm_(time), group_(rank_in(time)), whereabouts_(size_of(time)) {}

void Lookout::start(MPI_Comm time) { the_lookout = new Lookout(time); }

Lookout *Lookout::get() { return the_lookout; }

void Lookout::stop() {
  Lookout &self = *the_lookout;
  self.tell({says_no_more, {}});
  self.wait_until([&] { return self.silent_groups_ + 1 == size_of(self.comm_) && self.outgoing_.empty(); },
                  true, [] {});
  delete std::exchange(the_lookout, nullptr);
}

Lookout *lookout_for(MPI_Comm comm) {
  return the_lookout != nullptr && the_lookout->watches(comm) ? the_lookout : nullptr;
}

void Lookout::tell(const News &news) {
  if (news.kind == is_at || news.kind == ends_at) told_ = news.numbers;
  for (int group = 0; group < size_of(comm_); ++group) {
    if (group == group_) continue;
    auto &[copy, request] = outgoing_.emplace_back(news, MPI_REQUEST_NULL);
    MPI_Isend(&copy, sizeof copy, MPI_BYTE, group, 0, comm_, &request);
  }
}

void Lookout::listen() {
  outgoing_.remove_if([](auto &message) { return is_complete(message.second); });
  for (MPI_Status status;;) {
    int found = 0;
    check_mpi(MPI_Iprobe(MPI_ANY_SOURCE, 0, comm_, &found, &status));
    if (found == 0) break;
    News news{};
    check_mpi(MPI_Recv(&news, sizeof news, MPI_BYTE, status.MPI_SOURCE, 0, comm_, MPI_STATUS_IGNORE));
    if (news.kind == says_no_more)
      ++silent_groups_;
    else if (news.kind == skips || news.kind == leaves)
      departures_.push_back({status.MPI_SOURCE, news});
    else
      whereabouts_[status.MPI_SOURCE] = news;
  }
  departures_.remove_if([&](const Heard &heard) {
    const auto is_meant = [&](const auto &watch) { return watch.second.id == heard.news.numbers[0]; };
    return heard.news.numbers[0] < watches_made_ && std::none_of(watches_.begin(), watches_.end(), is_meant);
  });
}

void Lookout::wait_until(const std::function<bool()> &done, bool asleep,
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
    if (interposer() != nullptr) interposer()->release_files();
    next_look = Clock::now() + interval;
  }
}

void Lookout::watch(MPI_Comm comm) {
  int likeness = MPI_UNEQUAL;
  check_mpi(MPI_Comm_compare(comm, comm_, &likeness));
  if (likeness != MPI_CONGRUENT) return;
  listen();
  watches_[comm] = {watches_made_++};
}

void Lookout::leave(MPI_Comm comm) {
  if (const auto entry = watches_.extract(comm))
    tell({leaves, {entry.mapped().id, entry.mapped().round, entry.mapped().calls}});
}

void Lookout::leave_all() {
  while (watches_any()) leave(watches_.begin()->first);
}

void Lookout::await(MPI_Comm comm, MPI_Request &request) {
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

void Lookout::skip_together(MPI_Comm comm, const std::string &cause) {
  Watch &watch = watches_.at(comm);
  tell({skips, {watch.id, watch.round, watch.calls}});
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

void Lookout::await_roll_call(MPI_Request &request, bool ending) {
  position_ = {position_[0] + 1, 0, 0};
  ending_ = ending;
  wait_until([&] { return is_complete(request); }, false, [] {});
  ending_ = false;
}

std::optional<int> Lookout::pause() {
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
