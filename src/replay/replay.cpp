#include "replay/replay.hpp"

#include "internals/ts_state.hpp"
#include "support/log_event.hpp"

namespace pintcast {

using Kind = Interference::Kind;

Replay::Replay(std::shared_ptr<TsEquation> equation, const SpaceTime &comms, const StepLog::Watch &watch,
               bool hooks_inside)
    : ts_(equation->ts()), comms_(comms), equation_(std::move(equation)), log_(*equation_, watch),
      hooks_inside_(hooks_inside) {}

void Replay::deliver(const Slicing &slicing, std::vector<PetscInt> steps) {
  in_step_.emplace();
  slicing_ = std::make_unique<Slicing>(slicing);
  steps_ = std::move(steps);
  frame_.resize(log_.frame_length());
  solution_ = Handle<Vec>::share(solution_of(ts_));
  dm_ = Handle<DM>::share(dm_of(ts_));
  left_at_ = current_instant(ts_);
  first_step_ = left_at_.step;
  limits_ = limits_of(ts_);
  control_ = step_control_of(ts_);
  if (log_.keeps_all()) {
    skip_empty_slices();
    return;
  }
  for (; slice_ + 1 < count(steps_); ++slice_) first_step_ += steps_[slice_];
}

void Replay::skip_empty_slices() {
  while (!finished() && steps_[slice_] == 0) ++slice_;
}

std::optional<Interference> Replay::change_of_course(const ReplayedStep &replayed) const {
  const Instant now = current_instant(ts_);
  if (solution_of(ts_) != solution_ || dm_of(ts_) != dm_)
    return Interference{Kind::mesh, "replaced the solution vector or the mesh"};
  if (now.time != left_at_.time || now.step != left_at_.step)
    return Interference{Kind::course, "changed the time"};
  if (limits_of(ts_) != limits_) return Interference{Kind::course, "changed the limits of the solve"};
  if (step_control_of(ts_) != control_) return Interference{Kind::control, "changed the step control"};
  // Hooks that ran in the slices have had their say on adaptive steps already.
  if (now.dt != left_at_.dt && !(hooks_inside_ && slicing_->adaptive()))
    return Interference{Kind::course, "changed the step size"};
  if (has_stepped_ && !hooks_inside_ && has_step_hooks(ts_) &&
      state_was_changed(ts_, state_of(replayed.result())))
    return Interference{Kind::state, "changed the state"};
  return std::nullopt;
}

void Replay::share(int owner, Reals &numbers) const {
  if (!is_alone_) broadcast(comms_.time(), owner, numbers.data(), numbers.size());
}

void Replay::fetch_last_calls(const FrameTail &tail, LastCalls &calls) {
  const int owner = slicing_->owner(slice_);
  calls.expand(tail.calls, ReadArray(solution_).data(), state_of(frame_));
  auto index = static_cast<PetscInt>(tail.first_vector);
  for (Reals *rows : calls.whole_vectors()) {
    if (owner == comms_.group()) log_.get_vector(slice_, index++, *rows);
    share(owner, *rows);
  }
}

/// The frame at hand says what the slice started this step from, and what its last calls gave. Making them
/// again also leaves in the program what they would have.
std::optional<Interference> Replay::change_of_equation(const FrameTail &tail, ReplayedStep &replayed) {
  const bool compares_state = tail.start_norm >= 0 && index_ > 1;
  bool differs = compares_state && std::abs(norm(solution_) - tail.start_norm) > 1e-10 * tail.start_norm;
  if (tail.first_vector >= 0) {
    LastCalls &calls = replayed.last_calls ? *replayed.last_calls : replayed.last_calls.emplace(ts_);
    fetch_last_calls(tail, calls);
    const PetscReal print = calls.repeat(instant_of(frame_).step - 1, equation_->fields(), tail.stiffness);
    differs = differs || (tail.fingerprint != 0 && fingerprints_differ(print, tail.fingerprint));
  } else {
    replayed.last_calls.reset();
  }
  if (tail.fingerprint == 0 && !compares_state) return std::nullopt;
  const PetscReal in_group = reduced(comms_.space(), MPI_MAX, differs ? 1 : 0);
  if ((is_alone_ ? in_group : reduced(comms_.time(), MPI_MAX, in_group)) == 0) return std::nullopt;
  return Interference{hooks_inside_ ? Kind::memory : Kind::function, "changed the function"};
}

void Replay::fetch_frame() {
  const int owner = slicing_->owner(slice_);
  if (owner == comms_.group()) log_.get(slice_, index_, frame_);
  ++index_;
  share(owner, frame_);
  set_step_number(frame_, first_step_ + instant_of(frame_).step);
}

std::optional<Interference> Replay::step(ReplayedStep &replayed) {
  const Logged logged(Event::replay);
  if (auto change = change_of_course(replayed)) return change;
  do fetch_frame();
  while (instant_of(frame_).step == left_at_.step);
  const FrameTail tail = FrameTail::of(frame_);
  if (auto change = change_of_equation(tail, replayed)) return change;
  replayed.take(frame_);
  set_solver_outcome(ts_, tail.solver);
  if (log_.keeps_all())
    add_counts(ts_, {static_cast<PetscInt>(tail.counts[0]), static_cast<PetscInt>(tail.counts[1]),
                     static_cast<PetscInt>(tail.counts[2])});
  // The function itself may set limits.
  control_ = step_control_of(ts_);
  log_.announce(slice_, index_ - 1, slicing_->owner(slice_));
  has_stepped_ = true;
  left_at_ = instant_of(frame_);
  if (left_at_.step == first_step_ + steps_[slice_]) {
    first_step_ = left_at_.step;
    index_ = 0;
    ++slice_;
    skip_empty_slices();
  }
  return std::nullopt;
}

} // namespace pintcast
