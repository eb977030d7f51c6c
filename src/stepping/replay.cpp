#include "stepping/replay.hpp"

#include "stepping/suitability.hpp"
#include "stepping/ts_state.hpp"
#include "support/log_event.hpp"

namespace pintcast {

Replay::Replay(TS ts, const SpaceTime &comms, Slicing slicing, std::unique_ptr<Spool> spool,
               Reals slice_steps)
    : ts_(ts), comms_(comms), slicing_(std::move(slicing)), spool_(std::move(spool)),
      slice_steps_(std::move(slice_steps)), first_step_(ts->steps),
      solution_(Handle<Vec>::share(ts->vec_sol)), left_at_(current_instant(ts)), max_time_(ts->max_time),
      max_steps_(ts->max_steps), hooks_may_adapt_(slicing_.adaptive() && has_step_hooks(ts)) {
  if (spool_->keep() == Spool::Keep::every_step) return;
  for (; slice_ + 1 < slicing_.slices(); ++slice_) first_step_ += static_cast<PetscInt>(slice_steps_[slice_]);
}

std::string Replay::interference() const {
  if (ts_->vec_sol != solution_) return "replaced the solution vector";
  if (ts_->ptime != left_at_.time || ts_->steps != left_at_.step) return "changed the time";
  if (ts_->max_time != max_time_ || ts_->max_steps != max_steps_) return "changed the limits of the solve";
  return ts_->time_step != left_at_.dt && !hooks_may_adapt_ ? "changed the step size" : "";
}

void Replay::fetch_frame() {
  Reals &frame = spool_->frame();
  const int owner = slicing_.owner(slice_);
  if (owner == comms_.group()) spool_->get(slice_, frame_);
  ++frame_;
  broadcast(comms_.time(), owner, frame.data(), frame.size());
}

void Replay::step() {
  const Logged logged(Event::replay);
  const Reals &frame = spool_->frame();
  PetscInt step = ts_->steps;
  while (step == ts_->steps) {
    fetch_frame();
    step = first_step_ + static_cast<PetscInt>(frame[Spool::steps_into_slice]);
  }
  write_state(frame.data() + Spool::fields, ts_);
  left_at_ = {step, frame[Spool::time], frame[Spool::next_dt]};
  ts_->ptime = left_at_.time;
  ts_->time_step = left_at_.dt;
  // TSStep() counts one more.
  ts_->steps = step - 1;
  if (frame[Spool::ends_slice] != 0) {
    first_step_ = step;
    frame_ = 0;
    ++slice_;
  }
}

ReplayedStep::ReplayedStep(TS ts) : ts_(ts), start_(copy_of_state(ts)) {}

void ReplayedStep::remember_start() {
  read_state(ts_, start_);
  from_ = current_instant(ts_);
  retaken_ = false;
}

void ReplayedStep::roll_back() const { write_state(start_, ts_); }

void ReplayedStep::interpolate(PetscReal time, Vec result) {

  if (!std::exchange(retaken_, true)) {
    // Monitors see the solution locked, so the step is taken in a copy.
    const Handle<Vec> solution = duplicate(ts_->vec_sol);
    const Handle<Vec> velocity = is_second_order(ts_) ? duplicate(ts_->vec_dot) : Handle<Vec>();
    const Override<Vec> other_solution(ts_->vec_sol, solution);
    const Override<Vec> other_velocity(ts_->vec_dot, velocity);
    const SavedProgress saved(ts_);
    const HiddenOutputTimes hidden(ts_);
    const Override<PetscBool> accept(ts_->adapt->always_accept, PETSC_TRUE);
    const Override<PetscViewer> quiet(ts_->adapt->monitor, nullptr);
    write_state(start_, ts_);
    const PetscReal parts = takes_start_up_step(ts_) ? 2 : 1;
    restart_at(ts_, {from_.step, from_.time, (ts_->ptime - from_.time) / parts});
    check(TSStep(ts_));
  }
  check(ts_->ops->interpolate(ts_, time, result));
}

} // namespace pintcast
