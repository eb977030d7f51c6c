#include "solver/trial.hpp"

#include "internals/adjoints.hpp"
#include "internals/recovery.hpp"
#include "internals/ts_state.hpp"
#include "solver/tuning.hpp"
#include "spacetime/output.hpp"
#include "stepping/suitability.hpp"
#include "support/clock.hpp"
#include "support/interposer.hpp"
#include "support/print.hpp"

namespace pintcast {
namespace {

/// Of all solves of the process.
struct Findings {
  std::optional<Rehearsal> longest;
  TrialSetting setting;
  double solve_seconds = 0;
  double rehearsal_seconds = 0;
};

Findings findings;

/// What steps leave in a TS beside its state.
std::vector<Vec> by_products(TS ts) {
  PetscInt length = 0;
  Vec *outputs = nullptr;
  if (has_output_times(ts)) check(solutions_at_output_times(ts, &length, &outputs));
  std::vector<Vec> vectors(outputs, outputs + length);
  if (Vec integrals = forward_integrals(ts)) vectors.push_back(integrals);
  return vectors;
}

} // namespace

bool is_on_trial() {
  static const bool given = std::getenv(trial_variable) != nullptr;
  return given;
}

void end_trials() {
  if (!is_on_trial()) return;
  Findings found = std::exchange(findings, {});
  if (!found.longest)
    return notify(PETSC_COMM_WORLD,
                  "there was no solve to try. The program must call TSSetFromOptions() and TSSolve()");
  const char *line = std::getenv(trial_variable);
  found.setting.launch_line = line != nullptr ? line : "";
  found.setting.share_outside = 1 - found.solve_seconds / (cpu_seconds() - found.rehearsal_seconds);
  if (rank_in(PETSC_COMM_WORLD) == 0)
    print_outlook(standard_output(PETSC_COMM_SELF), *found.longest, found.setting);
}

Trial::Trial(TS ts, Settings &settings, bool is_watched, bool foreign_monitors)
    : ts_(ts), settings_(settings), comms_(comm_of(ts), MPI_COMM_SELF),
      progress_(comms_.is_root(), "plain solve"), start_(current_instant(ts)) {
  // A first solve, which leaves no file.
  settings_.forecast.learn.clear();
  settings_.forecast.model_path.clear();
  settings_.forecast.model.reset();
  settings_.parareal.init.clear();
  settings_.parareal.probes.clear();
  settings_.parareal.logging = {};
  settings_.parareal.control.rehearsal = true;
  settings_.parareal.slices = tuning::trial_slices;
  // As with a store, the tolerance holds at the end of every slice.
  if (Tolerances &tolerances = settings_.parareal.tolerances; !is_adaptive(ts))
    tolerances.given_rtol = tolerances.rtol();
  method_ = choose_method(ts, settings_, nullptr);
  request_.control = settings_.parareal.control;
  request_.watched = is_watched;
  request_.function_may_change = foreign_monitors || has_step_hooks(ts);
  found_.obstacle = obstacle_to_slices(ts);
  if (found_.obstacle.empty())
    found_.obstacle =
        schedule_.emplace(ts, settings_, method_, tuning::trial_slices, request_.function_may_change)
            .obstacle();
  if (found_.obstacle.empty()) end_ = expected_end(ts);
  ++under_way_;
}

void Trial::step(const std::function<void()> &integrate) {
  if (handed_back_ > 0) found_.watch_seconds += cpu_seconds() - handed_back_;
  if (found_.obstacle.empty() && hooks_.awaits_hooks()) watch_hooks();
  const bool may_slice = found_.obstacle.empty();
  if (may_slice && times_.empty() && !hooks_.on_trial(ts_) && schedule_->is_due()) {
    found_.lead_steps = asked(TSGetStepNumber, ts_) - start_.step;
    found_.lead_seconds = found_.step_seconds;
    take_snapshot(ts_, origin_);
    times_.push_back(asked(TSGetTime, ts_));
  }
  if (may_slice) take_snapshot(ts_, before_last_step_);
  {
    const CpuTimer timer(found_.step_seconds);
    integrate();
  }
  if (handed_back_ == 0) found_.first_step_seconds = found_.step_seconds;
  if (const PetscReal time = asked(TSGetTime, ts_); may_slice) {
    if (times_.empty())
      schedule_->serial_step_taken();
    else if (time > times_.back())
      times_.push_back(time);
    if (hooks_.on_trial(ts_)) hooks_.before_hooks(ts_);
    progress_.update((time - start_.time) / (end_.time - start_.time));
  }
  handed_back_ = cpu_seconds();
}

void Trial::watch_hooks() {
  const std::optional<Interference> found = hooks_.after_hooks(ts_);
  hooks_.learn(ts_, found ? std::optional(found->kind) : std::nullopt);
  if (hooks_.function_changes() >= tuning::most_interferences)
    found_.obstacle = "a step hook keeps changing the function";
}

void Trial::conclude() {
  progress_.clear();
  if (handed_back_ > 0) found_.watch_seconds += cpu_seconds() - handed_back_;
  found_.steps = asked(TSGetStepNumber, ts_) - start_.step;
  findings.solve_seconds += found_.plain_seconds();
  for (double *seconds :
       {&found_.step_seconds, &found_.watch_seconds, &found_.lead_seconds, &found_.first_step_seconds})
    *seconds = comms_.largest(*seconds);
  // Of similar solves one is enough.
  const double to_beat = findings.longest ? tuning::longer_trial * findings.longest->plain_seconds() : 0;
  if (comms_.largest(found_.plain_seconds() > to_beat ? 1 : 0) == 0 || found_.steps == 0 ||
      asked(TSGetConvergedReason, ts_) < 0)
    return;
  if (found_.obstacle.empty() && count(times_) <= tuning::fewest_trial_steps)
    found_.obstacle = "the solve has too few steps for slices. Call TSSolve() once for the whole time span";
  if (found_.obstacle.empty()) {
    const CpuTimer timer(findings.rehearsal_seconds);
    rehearse();
  }
  findings.longest = found_;
  const char *prefix = asked(TSGetOptionsPrefix, ts_);
  findings.setting.options_prefix = prefix != nullptr ? prefix : "";
  findings.setting.ranks = size_of(comms_.space());
}

void Trial::rehearse() {
  Snapshot end;
  take_snapshot(ts_, end);
  const std::vector<Vec> products = by_products(ts_);
  std::vector<Handle<Vec>> copies;
  copies.reserve(products.size());
  for (Vec product : products) copies.push_back(copy_of(product));
  const MutedOutput muted;
  {
    // Hooks have seen every step already, and might write files.
    const HiddenHooks hidden(ts_);
    const SavedProgress saved(ts_);
    restore_snapshot(origin_, ts_);
    if (const auto error = attempt([&] { rehearse_window(); })) found_.obstacle = error->what();
    // For TSInterpolate(), and for what the program keeps of its last evaluation.
    restore_snapshot(before_last_step_, ts_);
    (void)attempt([&] { speculatively(ts_, [&] { step_quietly(ts_); }); });
    write_state(state_of(end), ts_);
  }
  adopt_history(end, ts_);
  for (std::size_t i = 0; i < products.size(); ++i) check(VecCopy(copies[i], products[i]));
}

void Trial::rehearse_window() {
  settings_.parareal.slices = std::min(tuning::trial_slices, count(times_) / 2);
  request_.until = std::min(times_.back(), limits_of(ts_).time);
  request_.density = steps_through(times_);
  Summary unused;
  Notices notices;
  notices.silent = true;
  Logger logger(comms_, settings_.parareal.logging, unused, notices);
  TsMeter meter(settings_.parareal.prices);
  const WindowOutcome outcome =
      solve_window({ts_, comms_, settings_, method_, logger, meter, nullptr, nullptr}, request_);
  const IterationResult &result = outcome.result;
  if (result.sweeps.empty()) {
    found_.obstacle = "events come too early for slices";
  } else if (result.ending == Ending::open_interface) {
    found_.obstacle = "a step depends on more than the time and the state";
  } else if (result.ending != Ending::rehearsed && !result.has_solution()) {
    found_.obstacle = result.error ? result.error->what() : "the slices fail";
  } else {
    found_.setup_seconds = outcome.setup.seconds;
    found_.prices = meter.prices;
    found_.replays_calls = request_.function_may_change;
    found_.read(result);
    inform("the rehearsal finds, in seconds: steps ", found_.step_seconds, ", first step ",
           found_.first_step_seconds, ", lead ", found_.lead_seconds, ", monitors ", found_.watch_seconds,
           ", set-up ", found_.setup_seconds, ", linearizing a slice ", found_.slice_seconds, ", chain ",
           found_.chain_seconds, "; imbalance ", found_.imbalance, ", weighted error ", found_.weighted_error,
           ", contraction ", found_.contraction);
  }
}

} // namespace pintcast
