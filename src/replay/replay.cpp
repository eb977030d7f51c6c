#include "replay/replay.hpp"

#include "internals/ts_state.hpp"
#include "support/log_event.hpp"

namespace pintcast {

using Kind = Interference::Kind;

Replay::Replay(TS ts, const SpaceTime &comms, Source source)
    : ts_(ts), comms_(comms), source_(std::move(source)), first_step_(asked(TSGetStepNumber, ts)),
      frame_(source_.log->frame_length()), state_(copy_of_state(ts)),
      solution_(Handle<Vec>::share(solution_of(ts))), dm_(Handle<DM>::share(dm_of(ts))),
      left_at_(current_instant(ts)), limits_(limits_of(ts)) {
  if (source_.log->keeps_all()) {
    skip_empty_slices();
    return;
  }
  for (; slice_ + 1 < count(source_.steps); ++slice_) first_step_ += source_.steps[slice_];
}

void Replay::skip_empty_slices() {
  while (!finished() && source_.steps[slice_] == 0) ++slice_;
}

std::optional<Interference> Replay::change_of_course(const ReplayedStep &replayed) const {
  const Instant now = current_instant(ts_);
  if (solution_of(ts_) != solution_ || dm_of(ts_) != dm_)
    return Interference{Kind::mesh, "replaced the solution vector or the mesh"};
  if (now.time != left_at_.time || now.step != left_at_.step)
    return Interference{Kind::course, "changed the time"};
  if (limits_of(ts_) != limits_) return Interference{Kind::course, "changed the limits of the solve"};
  // Hooks that ran in the slices have had their say on adaptive steps already.
  if (now.dt != left_at_.dt && !(source_.hooks_inside && source_.slicing.adaptive()))
    return Interference{Kind::course, "changed the step size"};
  if (has_stepped_ && !source_.hooks_inside && has_step_hooks(ts_) &&
      state_was_changed(ts_, state_of(replayed.result())))
    return Interference{Kind::state, "changed the state"};
  return std::nullopt;
}

/// The frame at hand says what the slice started this step from, and with which function.
std::optional<Interference> Replay::change_of_equation() {
  const FrameTail tail = FrameTail::of(frame_);
  const bool compares_state = tail.start_norm >= 0 && index_ > 1;
  if (tail.fingerprint == 0 && !compares_state) return std::nullopt;
  bool differs = compares_state && std::abs(norm(solution_) - tail.start_norm) > 1e-10 * tail.start_norm;
  if (tail.fingerprint != 0) {
    copy_in(state_of(frame_), state_);
    differs = differs || fingerprints_differ(source_.equation->fingerprint(instant_of(frame_), state_),
                                             tail.fingerprint);
  }
  if (comms_.largest(differs ? 1 : 0) == 0) return std::nullopt;
  return Interference{source_.hooks_inside ? Kind::memory : Kind::function, "changed the function"};
}

void Replay::fetch_frame() {
  const int owner = source_.slicing.owner(slice_);
  if (owner == comms_.group()) source_.log->get(slice_, index_, frame_);
  ++index_;
  broadcast(comms_.time(), owner, frame_.data(), frame_.size());
  set_step_number(frame_, first_step_ + instant_of(frame_).step);
}

std::optional<Interference> Replay::step(ReplayedStep &replayed) {
  const Logged logged(Event::replay);
  if (auto change = change_of_course(replayed)) return change;
  do fetch_frame();
  while (instant_of(frame_).step == left_at_.step);
  if (auto change = change_of_equation()) return change;
  replayed.take(frame_);
  source_.log->announce(slice_, index_ - 1, source_.slicing.owner(slice_));
  has_stepped_ = true;
  left_at_ = instant_of(frame_);
  if (left_at_.step == first_step_ + source_.steps[slice_]) {
    first_step_ = left_at_.step;
    index_ = 0;
    ++slice_;
    skip_empty_slices();
  }
  return std::nullopt;
}

} // namespace pintcast
