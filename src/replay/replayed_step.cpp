#include "replay/replayed_step.hpp"

#include "internals/adjoints.hpp"
#include "internals/progress.hpp"
#include "internals/ts_state.hpp"
#include "replay/step_log.hpp"
#include "stepping/suitability.hpp"

namespace pintcast {

ReplayedStep::ReplayedStep(TS ts) : ts_(ts), start_(copy_of_state(ts)) { take_snapshot(ts, after_); }

void ReplayedStep::take(const Snapshot &after) {
  read_state(ts_, start_);
  from_ = current_instant(ts_);
  restarts_ = will_restart(ts_);
  retaken_ = false;
  integrals_before_ = {};
  std::swap(before_, after_);
  after_ = after;
  write_state(state_of(after), ts_);
  Instant instant = instant_of(after);
  // TSStep() counts one more.
  --instant.step;
  set_instant(ts_, instant);
}

void ReplayedStep::skip_to(const Snapshot &before) {
  after_ = before;
  write_state(state_of(before), ts_);
  skip_steps(ts_, instant_of(before));
  has_skipped_ = true;
}

void ReplayedStep::mend_previous_time() {
  if (std::exchange(has_skipped_, false)) set_previous_time(ts_, from_.time);
}

void ReplayedStep::add_to_integrals() {
  Vec integrals = forward_integrals(ts_);
  const PetscInt length = local_size(integrals);
  integrals_before_ = copy_of(integrals);
  axpy(length, 1, after_.data() + after_.size() - FrameTail::length() - length, WriteArray(integrals).data());
}

void ReplayedStep::roll_back() {
  if (integrals_before_ != nullptr) check(VecCopy(integrals_before_, forward_integrals(ts_)));
  write_state(start_, ts_);
  after_ = before_;
  if (restarts_) check(TSRestartStep(ts_));
}

void ReplayedStep::interpolate(PetscReal time, Vec result) {
  if (!std::exchange(retaken_, true)) {
    // Monitors see the solution locked, so the step is taken in a copy.
    const Handle<Vec> solution = duplicate(solution_of(ts_));
    const Handle<Vec> velocity = is_second_order(ts_) ? duplicate(velocity_of(ts_)) : Handle<Vec>();
    const Instant now = current_instant(ts_);
    const PretendedState copy(ts_, now, solution, velocity);
    const SavedProgress saved(ts_);
    const UncontrolledSteps uncontrolled(ts_);
    write_state(start_, ts_);
    restart_at(ts_, {from_.step, from_.time, now.time - from_.time});
    const bool goes_on = !restarts_ && adopt_history(before_, ts_);
    if (!goes_on && takes_start_up_step(ts_)) check(TSSetTimeStep(ts_, (now.time - from_.time) / 2));
    check(TSStep(ts_));
  }
  check(TSInterpolate(ts_, time, result));
}

void ReplayedStep::resume_integrator() const {
  const Instant now = current_instant(ts_);
  const bool goes_on = !will_restart(ts_) && now.time == instant_of(after_).time;
  restart_at(ts_, now);
  if (goes_on) adopt_history(after_, ts_);
}

} // namespace pintcast
