#include "stepping/fine_stepper.hpp"

#include "internals/newton_clock.hpp"
#include "internals/recovery.hpp"
#include "internals/ts_state.hpp"
#include "spacetime/output.hpp"
#include "stepping/fields.hpp"
#include "stepping/solver_slack.hpp"
#include "stepping/tuning.hpp"
#include "support/clock.hpp"
#include "support/float_traps.hpp"
#include "support/log_event.hpp"

namespace pintcast {
namespace {

[[noreturn]] void leave_plan(const std::string &cause) {
  throw PropagationFailure(PropagationFailure::Kind::left_plan, PETSC_ERR_SUP, cause);
}

/// Whether `time` is at `target`, but for the round-off of a step that was cut to reach it.
bool has_reached(PetscReal time, PetscReal target) {
  return time >= target - 10 * PETSC_MACHINE_EPSILON * std::abs(target);
}

/// What hooks print is left to the replay, which runs them in order.
std::unique_ptr<MutedOutput> mute_hooks(TS ts) {
  return has_step_hooks(ts) ? std::make_unique<MutedOutput>() : nullptr;
}

PetscReal passes_between(const Work &earlier, const Work &later) {
  return std::max(1 + later.rejected_steps - earlier.rejected_steps,
                  later.nonlinear_iterations - earlier.nonlinear_iterations);
}

bool iterates(SNES snes) { return snes != nullptr && !has_type(snes, SNESKSPONLY); }

} // namespace

FineStepper::FineStepper(TsEquation &equation, TsMeter &meter, const Slicing &slicing, const Snapshot &origin)
    : ts_(equation.ts()), equation_(equation), meter_(meter), slicing_(slicing), origin_(origin),
      solution_(Handle<Vec>::share(solution_of(ts_))), dm_(Handle<DM>::share(dm_of(ts_))),
      limits_(limits_of(ts_)), control_(step_control_of(ts_)), output_times_(output_times(ts_)),
      has_history_(!slicing.adaptive() && pintcast::has_history(ts_)) {}

PetscReal FineStepper::solver_tolerance() const {
  SNES snes = solver_of(ts_);
  PetscReal rtol = 0;
  if (iterates(snes)) check(SNESGetTolerances(snes, nullptr, &rtol, nullptr, nullptr, nullptr));
  return std::min(rtol, tuning::most_solver_error);
}

bool FineStepper::is_slack(PetscInt slice, const StepTake &one, const StepTake &other) {
  return is_within_solver_slack(equation_, slicing_.boundary(slice), one, other);
}

FieldNorm FineStepper::field_norm_at(PetscReal time, Vec state) {
  return equation_.field_norm_at(time, state, slicing_.length(), unsolved_);
}

Reals FineStepper::step_tolerances(const FieldNorm &field_norm, Vec state) {
  return step_tolerances_of(ts_, field_norm, state);
}

const FineStepper::Pilot *FineStepper::pilot(Vec initial, PetscInt steps) {
  try {
    if (!piloted_) sample(0, initial, steps, [](PetscReal, Vec) {});
  } catch (const PropagationFailure &) {
    // The first slice will meet the same failure, and report it.
  }
  return pilot_ ? &*pilot_ : nullptr;
}

/// The first step may have made factors that later ones reuse, so only a later iteration of it will do.
double FineStepper::time_step() {
  if (!pilot_) return 0;
  double seconds = reduced(comm_of(ts_), MPI_MAX, pilot_->seconds) / pilot_->passes;
  if (steps_taken() > 1 && seconds * pilot_->passes >= tuning::shortest_timing) return seconds;
  if (const double later = reduced(comm_of(ts_), MPI_MAX, pilot_->later_iteration);
      later >= tuning::shortest_timing)
    return std::min(seconds, later);
  const auto muted = mute_hooks(ts_);
  try {
    speculatively(ts_, [&] {
      double total = 0;
      for (int trial = 0; trial < tuning::most_timings && total < tuning::shortest_timing; ++trial) {
        const Instant now = current_instant(ts_);
        if (now.time + now.dt > slicing_.boundary(slicing_.slices()).time) return;
        const Work earlier = meter_.counted;
        const double started = cpu_seconds();
        take_step(std::nullopt);
        const double last = reduced(comm_of(ts_), MPI_MAX, cpu_seconds() - started);
        seconds = std::min(seconds, last / passes_between(earlier, meter_.counted));
        total += last;
      }
    });
  } catch (const PropagationFailure &) {
    // The first slice will meet the same failure, and report it.
  }
  return seconds;
}

StepProbe FineStepper::probe() {
  // A history spreads the error of one step over the next, and a controller needs a step to find its size.
  const PetscInt steps = has_history_ || slicing_.adaptive() ? 2 : 1;
  const auto run = [this, steps](const Instant &end, const StateAt &course, const StateObserver &observer) {
    const auto muted = mute_hooks(ts_);
    Instant start = end;
    start.time -= static_cast<PetscReal>(steps) * end.dt;
    start.step -= steps;
    course(start.time, solution_);
    restart_at(ts_, start);
    if (pintcast::has_history(ts_)) invent_history(ts_, course);
    speculatively(ts_, [&] {
      for (PetscInt step = 0; step < steps; ++step) {
        take_step(std::nullopt);
        observer(asked(TSGetTime, ts_), solution_);
      }
    });
  };
  return {run, steps};
}

void FineStepper::begin(PetscInt slice, const SliceStart &start, FineRecord &record) {
  if (limits_of(ts_) != limits_) {
    check(TSSetMaxTime(ts_, limits_.time));
    check(TSSetMaxSteps(ts_, limits_.step));
  }
  if (has_step_hooks(ts_)) set_step_control(ts_, control_);
  const bool handed_over = !start.handover.empty();
  if (slice == 0 || (start.exact && handed_over)) {
    restore_snapshot(slice == 0 ? origin_ : start.handover, ts_);
  } else {
    Instant instant = slicing_.boundary(slice);
    const Snapshot arrival(start.handover.begin() +
                               (handed_over && slicing_.adaptive() ? count(origin_) : count(start.handover)),
                           start.handover.end());
    if (slicing_.adaptive()) {
      // Hooks may limit the steps too, and have not seen the size that was planned.
      if (has_step_hooks(ts_)) instant.dt = std::min(instant.dt, instant_of(origin_).dt);
      instant.dt = within_step_limits(ts_, arrival.empty() ? instant.dt : instant_of(arrival).dt);
      const auto output = std::upper_bound(output_times_.begin(), output_times_.end(), instant.time);
      instant.dt =
          std::min(instant.dt, (output != output_times_.end() ? *output : limits_.time) - instant.time);
    }
    write_state(start.state, ts_);
    restart_at(ts_, instant);
    // Without a history, the first step of a multistep method is blind to what happens early in it.
    if (!arrival.empty()) adopt_history(arrival, ts_);
    if (has_history_ && handed_over) adopt_history(start.handover, ts_);
    if (has_history_ && !handed_over && helpers.history) invent_history(ts_, helpers.history);
    record.restarted = has_history_ && !handed_over && will_restart(ts_);
  }
  run_ = {slice, copy_of(start.state), asked(TSGetStepNumber, ts_), {}, {}, 0, {}};
  guess_ = nullptr;
  events_.reset();
  if (has_events(ts_))
    speculatively(
        ts_, [&] { record.signs_at_start = events_.emplace(ts_, asked(TSGetTime, ts_), solution_).signs(); });
}

/// Steps that a forecast has sampled are not taken again.
void FineStepper::resume() {
  auto earlier = sampled_.extract(run_.slice);
  PetscBool same_start = PETSC_FALSE;
  if (earlier) check(VecEqual(earlier.mapped().start, run_.start, &same_start));
  if (same_start == PETSC_FALSE) return;
  run_ = std::move(earlier.mapped());
  restore_snapshot(run_.paused, ts_);
}

bool FineStepper::ends_solve_exactly() const {
  return limits_.final_time_mode == TS_EXACTFINALTIME_MATCHSTEP &&
         slicing_.boundary(run_.slice + 1).time >= limits_.time;
}

/// Adaptive steps are left alone until the boundary is near, so up to there they are those of a serial run.
bool FineStepper::at_handover() const {
  const Instant &end = slicing_.boundary(run_.slice + 1);
  const Instant now = current_instant(ts_);
  if (!slicing_.adaptive()) return now.step >= end.step;
  return ends_solve_exactly() ? has_reached(now.time, end.time)
                              : now.time + tuning::handover_steps * now.dt > end.time;
}

/// After a rest the controller asks for steps as long as a slice, and learns better only by trying one.
bool FineStepper::falls_short() {
  const Instant now = current_instant(ts_);
  const PetscReal end = slicing_.boundary(run_.slice + 1).time;
  const PetscReal length = end - slicing_.boundary(run_.slice).time;
  if (!slicing_.adaptive() || has_reached(now.time, end) || end - now.time < tuning::long_remainder * length)
    return false;
  Snapshot before;
  take_snapshot(ts_, before);
  take_step(std::nullopt);
  const bool cut = asked(TSGetTime, ts_) - now.time < std::min(now.dt, end - now.time) / 2;
  restore_snapshot(before, ts_);
  return cut;
}

void FineStepper::take_step(std::optional<PetscReal> cut_to) {
  if (cut_to) check(TSSetTimeStep(ts_, *cut_to - asked(TSGetTime, ts_)));
  const MaskedTraps traps;
  meter_.take_step(ts_, meter_.prices[Prices::step]);
  if (traps.any() && reduced(comm_of(ts_), MPI_MAX, traps.sprung() ? 1 : 0) > 0)
    leave_plan("a step meets a floating-point exception that the program traps");
  if (cut_to && has_reached(asked(TSGetTime, ts_), *cut_to)) check(TSSetTime(ts_, *cut_to));
}

bool FineStepper::step(std::optional<PetscReal> cut_to, bool kept) {
  const bool first = steps_taken() == 0;
  if (asked(TSGetStepNumber, ts_) > instant_of(origin_).step) check(TSPreStep(ts_));
  // A step is cut to meet a time, but never made longer than the hooks have left it.
  if (cut_to && has_step_hooks(ts_) &&
      !has_reached(asked(TSGetTime, ts_) + asked(TSGetTimeStep, ts_), *cut_to))
    cut_to.reset();
  kept ? helpers.keeper->take_step([&] { take_step(cut_to); }) : take_step(cut_to);
  if (events_ && events_->meets_event(asked(TSGetTime, ts_), solution_)) return false;
  if (first && run_.slice > 0) {
    run_.fingerprint_at_start = fingerprint_at(run_.slice, run_.start);
    if (!slicing_.adaptive() && steps_taken() == 1) run_.first_state = copy_of_state(ts_);
  }
  if (kept) helpers.keeper->after_step(steps_taken());
  check(TSPostEvaluate(ts_));
  check(TSPostStep(ts_));
  check_plan();
  if (guess_ != nullptr) guess_->step_taken(asked(TSGetTime, ts_), solution_);
  return true;
}

void FineStepper::check_plan() const {
  require(
      solution_of(ts_) == solution_ && dm_of(ts_) == dm_, PETSC_ERR_SUP,
      "A step hook replaced the solution vector or the mesh inside a slice, which parareal cannot take back. "
      "Solve this program with -ts_parareal 0");
  const TSConvergedReason reason = asked(TSGetConvergedReason, ts_);
  const bool stopped =
      reason != TS_CONVERGED_ITERATING && reason != TS_CONVERGED_TIME && reason != TS_CONVERGED_ITS;
  if (stopped || was_rolled_back(ts_) || limits_of(ts_) != limits_ ||
      (has_step_hooks(ts_) && step_control_of(ts_) != control_))
    leave_plan("a step hook ends the solve, takes a step back or changes its limits");
  const Instant now = current_instant(ts_);
  const Instant &end = slicing_.boundary(run_.slice + 1);
  if (slicing_.adaptive()) {
    if (now.step >= limits_.step && now.time < limits_.time)
      leave_plan("the step limit comes before the final time");
    if (!has_reached(end.time, now.time)) leave_plan("a step hook lengthens a step beyond its slice");
    return;
  }
  if (now.step < end.step) return;
  const PetscReal slack = 1e-6 * slicing_.boundary(run_.slice).dt + 1e-13 * std::abs(end.time);
  const bool goes_on_as_planned = run_.slice + 1 == slicing_.slices() || std::abs(now.dt - end.dt) <= slack;
  if (now.step != end.step || std::abs(now.time - end.time) > slack || !goes_on_as_planned)
    leave_plan("the step size changes although -ts_adapt_type is none, by a hook or after a failed step");
}

PetscReal FineStepper::fingerprint_at(PetscInt boundary, Vec state) {
  Instant instant = slicing_.boundary(boundary);
  instant.time += std::min(instant.dt, slicing_.length_of(boundary)) / 2;
  return equation_.fingerprint(instant, state);
}

void FineStepper::add_to_path(bool last) {
  const auto read = [this](Reals &rows) {
    rows.resize(local_state_size(ts_));
    read_state(ts_, rows.data());
  };
  if (path_ != nullptr) path_->add(asked(TSGetTime, ts_), read, last);
}

void FineStepper::run_to_handover(const SliceStart &start, FineStates &states, FineRecord &record) {

  const PetscReal cost_at_start = meter_.counted.cost;
  const PetscInt last_step = slicing_.boundary(run_.slice + 1).step;
  while (!at_handover() || falls_short()) {
    if (events_) take_snapshot(ts_, states.handover);
    record.steps_to_handover = static_cast<PetscReal>(steps_taken());
    const bool may_be_last = slicing_.adaptive() || events_ || asked(TSGetStepNumber, ts_) + 3 >= last_step;
    record.halted =
        !step(std::nullopt, helpers.keeper != nullptr && (may_be_last || helpers.keeper->keeps_all()));
    if (record.halted) return;
    add_to_path(false);
    if (helpers.observer != nullptr) helpers.observer->step_taken();
    if (helpers.after_step) helpers.after_step();
    if (!start.exact && meter_.counted.cost - cost_at_start > helpers.most_cost) {
      const Instant now = current_instant(ts_);
      record.work.steps = static_cast<PetscReal>(steps_taken());
      record.end_time = now.time;
      record.steps_left =
          std::max<PetscReal>(1, (slicing_.boundary(run_.slice + 1).time - now.time) / now.dt);
      throw PropagationFailure(PETSC_ERR_NOT_CONVERGED, "The slice takes far more work than expected");
    }
  }
  take_snapshot(ts_, states.handover);
  record.steps_to_handover = static_cast<PetscReal>(steps_taken());
}

/// Crosses what is left in one step and again in two, whose difference shows the error of a step. Returns
/// false at an event.
bool FineStepper::reach_boundary(FineStates &states, bool measured) {
  const Instant from = current_instant(ts_);
  const PetscReal end = slicing_.boundary(run_.slice + 1).time;
  if (has_reached(from.time, end)) return true;
  const bool compared =
      measured && slicing_.slices() > 1 && end - from.time > tuning::shortest_measured_step * from.dt;
  if (compared) {
    const UncontrolledSteps uncontrolled(ts_);
    take_step(end);
    states.local_error = copy_of_state(ts_);
    restore_snapshot(states.handover, ts_);
  }
  const PetscReal rejected = meter_.counted.rejected_steps;
  while (asked(TSGetTime, ts_) < end) {
    const PetscReal now = asked(TSGetTime, ts_);
    const auto output = std::find_if(output_times_.begin(), output_times_.end(),
                                     [&](PetscReal time) { return !has_reached(now, time); });
    const PetscReal part = (end - from.time) / (compared || end - from.time > from.dt ? 2 : 1);
    // A short step says little about the next, unless the controller has refused a longer one.
    const PetscReal least = meter_.counted.rejected_steps > rejected ? 0 : part / 4;
    const PetscReal reach = std::min(part, std::max(asked(TSGetTimeStep, ts_), least));
    PetscReal target = now + 1.1 * reach < end ? now + reach : end;
    if (output != output_times_.end()) target = std::min(target, *output);
    if (!step(target, helpers.keeper != nullptr && helpers.keeper->keeps_all())) return false;
  }
  if (!compared) return true;
  // Scaled to a step of the controller's own size, as for a method of second order.
  const PetscReal scale = std::min(std::pow(from.dt / (end - from.time), 3), 8.0);
  check(VecAXPBY(states.local_error, -scale, scale, copy_of_state(ts_)));
  return true;
}

PetscReal FineStepper::indicator_gain() {
  const Handle<Vec> moved = duplicate(solution_);
  FieldNorm(is_second_order(ts_) ? Fields() : equation_.fields(), solution_).typical_entries(moved);
  check(VecPointwiseMult(moved, moved, scattered_like(moved, 0, 2)));
  check(VecAYPX(moved, tuning::indicator_probe / 2, solution_));
  PetscReal change = 0;
  try {
    speculatively(ts_, [&] { change = events_->relative_change(asked(TSGetTime, ts_), solution_, moved); });
  } catch (const PropagationFailure &) {
    change = 1;
  }
  return change / tuning::indicator_probe;
}

/// A next slice that is not exact starts at the boundary, so the snapshot there follows the handover. The cut
/// steps say little about the size of a step, unless the controller has `refused` one.
void FineStepper::add_arrival(Reals &handover, bool refused) {
  if (!refused) check(TSSetTimeStep(ts_, instant_of(handover).dt));
  Snapshot arrival;
  take_snapshot(ts_, arrival);
  handover.insert(handover.end(), arrival.begin(), arrival.end());
}

/// One step into the next slice, with all that the program and the integrator remember of this one.
void FineStepper::overrun(const SliceStart &start, FineStates &states, FineRecord &record) {
  try {
    speculatively(ts_, [&] {
      if (slicing_.adaptive()) return;
      check(TSPreStep(ts_));
      take_step(std::nullopt);
      states.overrun = copy_of_state(ts_);
    });
  } catch (const PropagationFailure &) {
    // The next slice will meet the same failure, and report it.
    return;
  }
  if (start.next != nullptr) record.fingerprint_at_next = fingerprint_at(run_.slice + 1, start.next);
  if (start.exact) record.fingerprint_at_end = fingerprint_at(run_.slice + 1, states.end);
}

void FineStepper::advance(PetscInt slice, const SliceStart &start, FineStates &states, FineRecord &record) {
  const Logged logged(Event::fine);
  const auto muted = mute_hooks(ts_);
  const Work before = meter_.counted;
  states.overrun = {};
  states.local_error = {};
  begin(slice, start, record);
  if (helpers.keeper != nullptr) helpers.keeper->begin_slice(slice);
  if (helpers.observer != nullptr) helpers.observer->begin_slice(slice);
  path_ = helpers.follower != nullptr && !start.final ? helpers.follower->path() : nullptr;
  if (path_ != nullptr) path_->clear();
  add_to_path(false);
  resume();

  const std::unique_ptr<StepGuesses> guesses = helpers.guesses ? helpers.guesses(slice) : nullptr;
  guess_ = guesses.get();
  speculatively(ts_, [&] {
    run_to_handover(start, states, record);
    record.work = run_.work;
    record.work.add_difference(meter_.counted, before);
    if (!record.halted && slicing_.adaptive()) record.halted = !reach_boundary(states, !start.final);
  });
  if (record.halted) restore_snapshot(states.handover, ts_);
  if (slicing_.adaptive() && !record.halted && !start.final)
    add_arrival(states.handover,
                meter_.counted.rejected_steps - before.rejected_steps + run_.work.rejected_steps >
                    record.work.rejected_steps);
  if (helpers.keeper != nullptr) helpers.keeper->end_slice();
  record.work.steps = static_cast<PetscReal>(steps_taken());
  record.end_time = asked(TSGetTime, ts_);
  record.fingerprint_at_start = run_.fingerprint_at_start;
  if (events_) record.signs_at_end = events_->signs();
  if (events_ && !start.final) record.indicator_gain = indicator_gain();
  states.first_step = std::move(run_.first_state);
  read_state(ts_, states.end);
  if (slicing_.slices() == 1) return;

  Vec function = nullptr;
  if (iterates(solver_of(ts_)) && steps_taken() > 0)
    check(SNESGetFunction(solver_of(ts_), &function, nullptr, nullptr));
  unsolved_ = function != nullptr && local_size(function) == local_size(states.end) ? copy_of(function)
                                                                                    : Handle<Vec>();
  add_to_path(true);
  if (path_ != nullptr && is_finite(states.end)) helpers.follower->follow(slice, record.work.cost);
  if (!record.halted && slice + 1 < slicing_.slices()) overrun(start, states, record);
}

std::vector<Handle<Vec>> FineStepper::differentiate(PetscInt slice, Vec start, Vec end,
                                                    const FieldNorm &field_norm,
                                                    const std::vector<Vec> &directions) {
  Helpers none;
  none.most_cost = helpers.most_cost;
  std::swap(helpers, none);
  const OnExit restore([&] { std::swap(helpers, none); });
  const auto cross = [&](Vec from) {
    FineStates states;
    FineRecord record;
    states.end = duplicate(end);
    advance(slice, {from, {}, false, nullptr, true}, states, record);
    if (record.halted) leave_plan("a disturbed slice meets an event");
    return std::move(states.end);
  };
  // These slices have begun with more than their start value.
  const Handle<Vec> undisturbed = has_history_ || slicing_.adaptive() ? cross(start) : copy_of(end);
  PetscReal size = tuning::least_disturbance;
  if (slicing_.adaptive()) {
    const Reals tolerances = step_tolerances(field_norm, end);
    for (int field = 0; field < field_norm.fields(); ++field)
      size = std::clamp(tuning::disturbed_tolerances * tolerances[field] / field_norm.sizes()[field], size,
                        tuning::most_disturbance);
  }
  std::vector<Handle<Vec>> derivatives;
  for (Vec direction : directions) {
    const PetscReal step = size / field_norm.relative(direction);
    const Handle<Vec> disturbed = copy_of(start);
    check(VecAXPY(disturbed, step, direction));
    check(VecAXPBY(derivatives.emplace_back(cross(disturbed)), -1 / step, 1 / step, undisturbed));
  }
  return derivatives;
}

void FineStepper::sample(PetscInt slice, Vec start, PetscInt steps, const StateObserver &observer) {
  const auto muted = mute_hooks(ts_);
  const bool is_pilot = slice == 0 && !std::exchange(piloted_, true);
  const Work before = meter_.counted;
  FineRecord unused;
  begin(slice, {start, {}, slice == 0, nullptr}, unused);
  bool halted = false;
  double last_seconds = 0;
  double later_iteration = 0;
  PetscReal last_passes = 1;
  speculatively(ts_, [&] {
    // The first adaptive step may be longer than the slice, and there would then be nothing to go by.
    const auto needs_cut = [&] {
      return is_pilot && slicing_.adaptive() && steps_taken() == 0 && at_handover();
    };
    while (!halted && steps_taken() < steps && (!at_handover() || needs_cut())) {
      const double started = cpu_seconds();
      const NewtonClock newton(ts_);
      const Work earlier = meter_.counted;
      const Instant now = current_instant(ts_);
      const PetscReal short_step = tuning::pilot_share * (slicing_.boundary(1).time - now.time);
      halted = !step(needs_cut() ? std::optional(now.time + short_step) : std::nullopt, false);
      last_seconds = cpu_seconds() - started;
      later_iteration = newton.seconds_of_last();
      last_passes = passes_between(earlier, meter_.counted);
      observer(asked(TSGetTime, ts_), solution_);
    }
  });
  run_.work.add_difference(meter_.counted, before);
  if (is_pilot && steps_taken() > 0)
    pilot_ = {current_instant(ts_), copy_of_state(ts_), last_seconds, last_passes, later_iteration};
  const bool unseen = helpers.keeper == nullptr || !helpers.keeper->keeps_all();
  // Going on from a pause renews a lagged Jacobian, which the exact slice must not do.
  if (slice == 0 || !unseen || events_ || has_history_ || steps_taken() + 3 > slicing_.steps_in(slice))
    return;
  take_snapshot(ts_, run_.paused);
  sampled_[slice] = std::move(run_);
}

} // namespace pintcast
