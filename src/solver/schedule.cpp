#include "solver/schedule.hpp"

#include "coarse/coarse_solve.hpp"
#include "forecast/stored/stored_slicing.hpp"
#include "internals/events.hpp"
#include "internals/features.hpp"
#include "internals/recovery.hpp"
#include "solver/tuning.hpp"

namespace pintcast {
namespace {

PetscReal real(PetscInt value) { return static_cast<PetscReal>(value); }

} // namespace

Schedule::Schedule(TS ts, const Settings &settings, const Method &method, PetscInt slices, bool may_end_early)
    : ts_(ts), settings_(settings), slices_(slices), start_(current_instant(ts)), pace_times_{start_.time},
      length_(settings.parareal.window), opened_at_(start_), not_before_step_(start_.step),
      not_before_time_(start_.time) {
  const Limits limits = limits_of(ts);
  const PetscReal steps_to_end = (limits.time - start_.time) / start_.dt;
  const PetscReal steps_allowed = real(limits.step - start_.step);
  const Model *model = settings.forecast.model.get();
  if (!is_adaptive(ts)) {
    const PetscReal steps = std::min(steps_to_end, steps_allowed);
    const bool foretold = model != nullptr && model->traces.covers(start_.time + 0.9 * steps * start_.dt);
    open_ended_ =
        steps > 1e8 || (may_end_early && !foretold &&
                        steps > 2 * tuning::window_growth * tuning::first_steps_per_slice * real(slices));
    return;
  }
  // Programs that stop by their step limit, or by a hook, give a final time that is out of reach.
  open_ended_ = !(steps_to_end < 1e4 * std::min(steps_allowed, 1e8));
  if (open_ended_ && steps_allowed < 1e5 && !length_)
    obstacle_ =
        "where a step limit ends adaptive steps depends on each of them. Set -ts_max_time, or accept another "
        "final time with -ts_parareal_window";
  if (has_cost_integral(ts))
    obstacle_ = "a cost integral depends on where adaptive steps fall, since they do not control its error. "
                "Use -ts_adapt_type none";
  needs_pace_ = slices > 1 && (open_ended_ || method.init == survey_method);
}

bool Schedule::knows_pace() const {
  if (!needs_pace_ || windows_ > 0) return true;
  if (open_ended_) return count(pace_times_) > tuning::open_lead_steps;
  const PetscReal horizon = std::min(limits_of(ts_).time - start_.time, length_.value_or(PETSC_MAX_REAL));
  return count(pace_times_) > tuning::most_lead_steps ||
         pace_times_.back() - start_.time >= std::ldexp(horizon, -tuning::lead_halvings);
}

PetscReal Schedule::steps_left() const {
  const Instant now = current_instant(ts_);
  const Limits limits = limits_of(ts_);
  return std::min((limits.time - now.time) / now.dt, real(limits.step - now.step));
}

PetscReal Schedule::steps_in_reach() const {
  return open_ended_ && windows_ == 0 ? tuning::first_steps_per_slice * real(slices_) : steps_left();
}

bool Schedule::is_due() const {
  const Instant now = current_instant(ts_);
  if (!knows_pace() || is_amid_event(ts_) || (now.step > start_.step && was_rolled_back(ts_))) return false;
  if (windows_ == 0) return true;
  return now.step >= not_before_step_ && now.time >= not_before_time_ &&
         steps_left() >= tuning::fewest_steps_per_slice * real(slices_);
}

StepDensity Schedule::expected_density(PetscReal until) const {
  const Instant now = current_instant(ts_);
  if (const Model *model = settings_.forecast.model.get();
      model != nullptr && model->traces.covers((now.time + until) / 2)) {
    // The knots of adaptive runs are the steps of one of them.
    return steps_through(model->traces.knots());
  }
  PetscReal steps = (until - now.time) * (windows_ > 0 && steps_per_time_ > 0 ? steps_per_time_ : 1 / now.dt);
  if (windows_ == 0 && needs_pace_ && !open_ended_) {
    // Each doubling of the time takes twice the steps of the last if they stay alike, and as many if they
    // grow.
    const PetscReal lead = pace_times_.back() - start_.time;
    const StepDensity seen = steps_through(pace_times_);
    const auto within = [&](PetscReal from, PetscReal to) {
      return seen.steps_until(start_.time + to * lead) - seen.steps_until(start_.time + from * lead);
    };
    const PetscReal ratio = std::clamp(within(0.5, 1) / within(0.25, 0.5), 1.3, 2.0);
    const PetscReal doublings = std::log2((until - start_.time) / lead);
    steps = within(0.5, 1) * ratio * (std::pow(ratio, doublings) - 1) / (ratio - 1);
  }
  return {{now.time, until}, {0, std::max<PetscReal>(1, steps)}};
}

void Schedule::plan(WindowRequest &request, PetscReal most_steps, SolveStore *store) const {
  const Instant now = current_instant(ts_);
  const Limits limits = limits_of(ts_);
  const bool adaptive = is_adaptive(ts_);
  const PetscReal end =
      adaptive ? limits.time : std::min(limits.time, now.time + (steps_left() + 1) * now.dt);
  PetscReal length = end - now.time;
  if (length_)
    length = *length_;
  else if (open_ended_)
    length = tuning::first_steps_per_slice * real(slices_) * now.dt;
  // A remnant would not pay for a window of its own.
  const PetscReal remnant = settings_.parareal.window ? 1e-6 * length : tuning::shortest_remnant * length;
  request.until = now.time + length + remnant < end ? now.time + length : end;

  if (const Model *model = settings_.forecast.model.get();
      model != nullptr && settings_.parareal.init.empty()) {
    const PetscReal covered = (model->traces.knots().back() - now.time) / (request.until - now.time);
    const bool last_slice_uncovered = covered < 1 - 1 / real(slices_);
    if (last_slice_uncovered && covered * (request.until - now.time) >= 2 * real(slices_) * now.dt)
      request.until = model->traces.knots().back();
  }
  StepDensity density =
      adaptive ? expected_density(request.until) : StepDensity{{now.time, now.time + now.dt}, {0, 1}};
  if (adaptive && store != nullptr) density = stored_density(ts_, *store, request.until).value_or(density);
  const PetscReal first = density.steps_until(now.time);
  if ((density.steps_until(request.until) - first) / (1 + tuning::shortest_remnant) > most_steps)
    request.until = density.time_after(first + most_steps);
  request.density = std::move(density);
  request.verifies_ahead = windows_ == 0 && !open_ended_ && !has_events(ts_);
  // Those to come need their part of the tolerance too.
  const PetscReal part =
      open_ended_ ? tuning::open_window_share : (request.until - now.time) / (end - start_.time);
  request.tolerance_share = windows_ == 0 && request.until == end
                                ? 1
                                : std::min(part, has_events(ts_) ? tuning::event_window_share : 1.0);
}

void Schedule::serial_step_taken() {
  if (needs_pace_ && windows_ == 0 && asked(TSGetTime, ts_) > pace_times_.back())
    pace_times_.push_back(asked(TSGetTime, ts_));
}

void Schedule::window_done(const WindowOutcome &outcome) {
  opened_at_ = current_instant(ts_);
  ++windows_;
  const IterationResult &result = outcome.result;
  const PetscReal length = outcome.end_time - opened_at_.time;
  last_steps_ = outcome.work.steps;
  spent_ += outcome.setup.cost + result.critical_path().cost;
  gained_ += outcome.work.cost;
  if (last_steps_ > 0) {
    steps_per_time_ = last_steps_ / length;
    cost_per_step_ = outcome.work.cost / last_steps_;
  }
  const bool at_event = result.sweeps.empty() || result.last_of(result.slices() - 1).halted;
  not_before_time_ = result.sweeps.empty() ? outcome.end_time : opened_at_.time;
  // The integrator itself takes the step with the event, and PETSc those that locate it.
  not_before_step_ =
      opened_at_.step + static_cast<PetscInt>(last_steps_) + (at_event || last_steps_ == 0 ? 2 : 0);
  const bool shortened = !at_event && result.slices() < outcome.slices;
  if (!settings_.parareal.window && (length_ || open_ended_ || at_event || shortened))
    length_ = std::max(length * (shortened ? 1 : tuning::window_growth),
                       tuning::later_steps_per_slice * real(slices_) * opened_at_.dt);
  rest_after_losses();
}

void Schedule::window_cut_short() {
  const Instant now = current_instant(ts_);
  gained_ -= cost_per_step_ * std::max<PetscReal>(0, last_steps_ - real(now.step - opened_at_.step));
  not_before_step_ = now.step;
  rest_after_losses();
}

/// Serial steps follow until what the windows have lost is a small part of all the work.
void Schedule::rest_after_losses() {
  const PetscReal loss = spent_ - gained_;
  const PetscReal so_far = cost_per_step_ * real(not_before_step_ - start_.step);
  if (loss <= affordable_loss(so_far)) return;
  const PetscReal steps =
      cost_per_step_ > 0 ? (loss / tuning::affordable_share - so_far) / cost_per_step_ : real(windows_ * 64);
  not_before_step_ += static_cast<PetscInt>(std::min(steps, 1e9 - real(not_before_step_)));
}

} // namespace pintcast
