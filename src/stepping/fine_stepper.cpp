#include "stepping/fine_stepper.hpp"

#include "spacetime/output.hpp"
#include "stepping/guess_hooks.hpp"
#include "stepping/step.hpp"
#include "stepping/ts_state.hpp"
#include "support/collective.hpp"
#include "support/log_event.hpp"

#include <cmath>

namespace pintcast {
namespace {

[[noreturn]] void leave_plan(const std::string &cause) {
  throw PropagationFailure(PropagationFailure::Kind::left_plan, PETSC_ERR_SUP, cause);
}

/// Whether `time` is at `target`, but for the round-off of a step that was cut to reach it.
bool has_reached(PetscReal time, PetscReal target) {
  return time >= target - 10 * PETSC_MACHINE_EPSILON * std::abs(target);
}

/// Prepares the TS for steps of a slice. What hooks print is left to the replay, which runs them in order.
class SliceScope {
public:
  SliceScope(TS ts, bool adaptive) {
    if (adaptive) hidden_.emplace(ts);
    if (has_step_hooks(ts)) muted_.emplace();
  }

private:
  std::optional<HiddenOutputTimes> hidden_;
  std::optional<MutedOutput> muted_;
};

} // namespace

FineStepper::FineStepper(TS ts, const Slicing &slicing, Work &work, Helpers helpers)
    : ts_(ts), slicing_(slicing), work_(work), helpers_(std::move(helpers)),
      solution_(Handle<Vec>::share(ts->vec_sol)), dm_(Handle<DM>::share(ts->dm)), max_time_(ts->max_time),
      max_steps_(ts->max_steps), step_limit_(step_limit(ts)), final_time_mode_(ts->exact_final_time),
      output_times_(output_times(ts)), end_time_(ts->ptime) {}

void FineStepper::begin(PetscInt slice, Vec start) {
  Instant instant = slicing_.boundary(slice);
  // The step number is unknown, but hooks must not take a later slice for the start of the solve.
  if (slicing_.adaptive() && slice > 0) ++instant.step;
  first_step_ = instant.step;
  slice_work_ = {};
  ts_->max_time = max_time_;
  ts_->max_steps = max_steps_;
  ts_->exact_final_time = final_time_mode_;
  write_state(start, ts_);
  restart_at(ts_, instant);
}

void FineStepper::resume(PetscInt slice, Vec start) {
  const auto checkpoint = checkpoints_.extract(slice);
  PetscBool same_start = PETSC_FALSE;
  if (checkpoint) check(VecEqual(checkpoint.mapped().start, start, &same_start));
  if (same_start == PETSC_FALSE) return;
  write_state(checkpoint.mapped().state, ts_);
  restart_at(ts_, checkpoint.mapped().instant);
  slice_work_ = checkpoint.mapped().work;
}

bool FineStepper::at_end(PetscInt slice) const {
  const Instant &end = slicing_.boundary(slice + 1);
  return slicing_.adaptive() ? ts_->ptime >= end.time : ts_->steps >= end.step;
}

void FineStepper::aim_adaptive_step(PetscInt slice) {
  const auto ahead = std::find_if(output_times_.begin(), output_times_.end(),
                                  [&](PetscReal time) { return !has_reached(ts_->ptime, time); });
  ts_->max_time = slicing_.boundary(slice + 1).time;
  if (ahead != output_times_.end() && !has_reached(*ahead, ts_->max_time)) ts_->max_time = *ahead;
  if (slice + 1 < slicing_.slices()) ts_->exact_final_time = TS_EXACTFINALTIME_MATCHSTEP;
  if (ts_->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP)
    ts_->time_step = std::min(ts_->time_step, ts_->max_time - ts_->ptime);
}

void FineStepper::step(PetscInt slice, bool spooled) {
  if (slice > 0 || ts_->steps > first_step_) check(TSPreStep(ts_));
  if (slicing_.adaptive()) aim_adaptive_step(slice);
  const PetscReal max_time = slicing_.adaptive() ? ts_->max_time : max_time_;
  const Work before = work_;
  take_step(ts_, work_);
  slice_work_.add_difference(work_, before);
  const bool was_cut = slicing_.adaptive() && ts_->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP;
  if (was_cut && has_reached(ts_->ptime, max_time)) ts_->ptime = max_time;
  if (spooled) spool_frame(slice);
  check(TSPostEvaluate(ts_));
  check(TSPostStep(ts_));
  check_plan(slice, max_time);
}

void FineStepper::check_plan(PetscInt slice, PetscReal max_time) const {
  require(
      ts_->vec_sol == solution_ && ts_->dm == dm_, PETSC_ERR_SUP,
      "A step hook replaced the solution vector or the mesh, which parareal cannot follow. Remove -ts_type "
      "parareal");
  const bool stopped = ts_->reason != TS_CONVERGED_ITERATING && ts_->reason != TS_CONVERGED_TIME &&
                       ts_->reason != TS_CONVERGED_ITS;
  if (stopped || ts_->steprollback == PETSC_TRUE || ts_->max_time != max_time || ts_->max_steps != max_steps_)
    leave_plan("a step hook ends the solve, takes a step back or changes its limits");
  if (slicing_.adaptive()) {
    if (ts_->steps >= step_limit_ && !at_end(slice)) leave_plan("the step limit comes before the final time");
    return;
  }
  if (!at_end(slice)) return;
  const Instant &end = slicing_.boundary(slice + 1);
  const PetscReal slack = 1e-6 * slicing_.boundary(slice).dt + 1e-13 * std::abs(end.time);
  const bool goes_on_as_planned =
      slice + 1 == slicing_.slices() || std::abs(ts_->time_step - end.dt) <= slack;
  if (ts_->steps != end.step || std::abs(ts_->ptime - end.time) > slack || !goes_on_as_planned)
    leave_plan("the step size changes although -ts_adapt_type is none, by a hook or after a failed step");
}

void FineStepper::spool_frame(PetscInt slice) {
  Spool &spool = *helpers_.spool;
  const bool near_end = slicing_.adaptive() || ts_->steps + 2 >= slicing_.boundary(slice + 1).step;
  if (spool.keep() == Spool::Keep::last_two_steps && !near_end && ts_->steps > first_step_) return;
  Reals &frame = spool.frame();
  frame[Spool::steps_into_slice] = static_cast<PetscReal>(ts_->steps - first_step_);
  frame[Spool::time] = ts_->ptime;
  frame[Spool::next_dt] = ts_->time_step;
  frame[Spool::ends_slice] = at_end(slice) ? 1 : 0;
  read_state(ts_, frame.data() + Spool::fields);
  spool.put();
}

void FineStepper::advance(PetscInt slice, Vec start, Vec end) {
  const Logged logged(Event::fine);
  Spool *spool = helpers_.spool;
  const bool every_step = spool != nullptr && spool->keep() == Spool::Keep::every_step;
  const bool spooled = every_step || (spool != nullptr && slice + 1 == slicing_.slices());
  const SliceScope scope(ts_, slicing_.adaptive());
  begin(slice, start);
  if (spooled) spool->begin_slice(slice);
  if (spooled && !every_step) spool_frame(slice);
  if (!spooled) resume(slice, start);

  NewtonGuess *guess = helpers_.guesses ? helpers_.guesses() : nullptr;
  std::optional<GuessHooks> hooks;
  if (guess != nullptr) {
    hooks.emplace(ts_, *guess);
    guess->begin_stretch(ts_->ptime, ts_->vec_sol, slicing_.boundary(slice + 1).time);
  }
  speculatively(ts_, [&] {
    while (!at_end(slice)) {
      step(slice, spooled);
      if (guess != nullptr) guess->step_taken(ts_->ptime, ts_->vec_sol);
      if (helpers_.after_step) helpers_.after_step();
    }
  });
  if (every_step) collectively(comm_of(ts_), [&] { spool->check_written(); });
  if (slice + 1 == slicing_.slices()) end_time_ = ts_->ptime;
  read_state(ts_, end);
}

void FineStepper::sample(PetscInt slice, Vec start, PetscInt steps, const StateObserver &observer) {
  const SliceScope scope(ts_, slicing_.adaptive());
  begin(slice, start);
  speculatively(ts_, [&] {
    while (ts_->steps - first_step_ < steps && !at_end(slice)) {
      step(slice, false);
      observer(ts_->ptime, ts_->vec_sol);
    }
  });
  if (reuse_samples_)
    checkpoints_[slice] = {copy_of(start), copy_of_state(ts_), current_instant(ts_), slice_work_};
}

} // namespace pintcast
