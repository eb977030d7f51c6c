#include "solver/window.hpp"

#include "forecast/guess_hooks.hpp"
#include "forecast/stored/stored_slicing.hpp"
#include "internals/ts_state.hpp"
#include "replay/local_replay.hpp"
#include "solver/agreement.hpp"
#include "solver/hidden_state_check.hpp"
#include "solver/window_setup.hpp"
#include "spacetime/output.hpp"
#include "support/log_event.hpp"
#include "support/progress.hpp"

#include <numeric>

namespace pintcast {
namespace {

/// Puts back the state, history, clock and limits of a TS at the end of the scope.
class SavedStart {
public:
  SavedStart(TS ts, const Snapshot &origin) : ts_(ts), origin_(origin), progress_(ts) {}
  SavedStart(const SavedStart &) = delete;
  SavedStart &operator=(const SavedStart &) = delete;
  ~SavedStart() {
    // A hook that replaced the solution has ended the solve already.
    (void)attempt([&] {
      if (snapshot_length(ts_) == origin_.size()) restore_snapshot(origin_, ts_);
    });
  }

private:
  TS ts_;
  const Snapshot &origin_;
  SavedProgress progress_;
};

/// The share of this group's slices that lies before `time`.
double share_done(const Slicing &slicing, int group, PetscReal time) {
  const PetscReal start = slicing.boundary(slicing.first_of(group)).time;
  return (time - start) / (slicing.boundary(slicing.first_of(group + 1)).time - start);
}

Slicing plan(const SolveContext &context, const WindowRequest &request, const StepDensity &density) {
  const int groups = context.comms.groups();
  const PetscInt slices = context.settings.parareal.slices.value_or(groups);
  if (!is_adaptive(context.ts)) return slice_fixed_steps(context.ts, request.until, slices, groups);
  if (context.store != nullptr)
    if (const auto same = stored_slices(context.ts, *context.store, request.until, slices, groups))
      return *same;
  return slice_adaptive_steps(context.ts, request.until, density, slices, groups);
}

PetscReal expected_steps(const Slicing &slicing, const StepDensity &density) {
  const Instant &first = slicing.boundary(0);
  const Instant &last = slicing.boundary(slicing.slices());
  return slicing.adaptive() ? density.steps_until(last.time) - density.steps_until(first.time)
                            : static_cast<PetscReal>(last.step - first.step);
}

std::unique_ptr<Output> make_output(const SolveContext &context, const WindowRequest &request,
                                    const std::shared_ptr<TsEquation> &equation) {
  const StepLog::Watch watch{request.watched, request.function_may_change};
  if (!request.local_monitors)
    return std::make_unique<Replay>(equation, context.comms, watch, request.hooks_inside);
  return std::make_unique<LocalReplay>(
      equation, context.comms, watch,
      [&logger = context.logger](const std::string &text) { logger.notice(text); });
}

/// A slice that the next goes on from exactly, or that is the last, ends at its handover.
std::vector<PetscInt> steps_to_replay(const IterationResult &result, WindowOutcome &outcome) {
  std::vector<PetscInt> steps;
  for (PetscInt n = 0; n < result.slices(); ++n) {
    const FineRecord &fine = result.last_of(n);
    const bool hands_over = n + 1 == result.slices() || result.is_exact(n + 1);
    steps.push_back(static_cast<PetscInt>(hands_over ? fine.steps_to_handover : fine.work.steps));
    outcome.work.add_difference(fine.work, {});
    if (result.sweeps.back().serial && n >= result.sweeps.back().first) outcome.serial_steps += steps.back();
  }
  outcome.work.steps = static_cast<PetscReal>(std::accumulate(steps.begin(), steps.end(), PetscInt{0}));
  return steps;
}

/// Where the slice begins that has failed from an exact start value, if one has.
PetscReal time_of_failure(const Slicing &slicing, const IterationResult &result) {
  if (result.ending != Ending::fine_failed) return PETSC_MAX_REAL;
  const Sweep &last = result.sweeps.back();
  PetscInt slice = last.first;
  while (last.slices[slice].outcome == Outcome::fine) ++slice;
  return slicing.boundary(slice).time;
}

/// Runs iterations until one stands, and returns that. The outcome holds the sweeps of all.
std::unique_ptr<Iteration> iterate(const SolveContext &context, const ControlOptions &control, Window &window,
                                   WindowSetup &setup, Relay &relay, WindowOutcome &outcome) {
  IterationResult &result = outcome.result;
  for (;;) {
    auto iteration = std::make_unique<Iteration>(context.comms, relay, window.slicing, setup.components(),
                                                 window.test, control, context.meter, window.initial);
    const std::vector<Sweep> earlier = std::move(result.sweeps);
    result = iteration->run(context.logger, outcome.setup.cost);
    result.sweeps.insert(result.sweeps.begin(), earlier.begin(), earlier.end());
    if (result.ending == Ending::imbalanced)
      context.comms.together([&] { setup.reslice(result.sweeps.back()); });
    else if (!result.has_solution() || !setup.review(*iteration, result))
      return iteration;
  }
}

/// Collective over all groups.
void note_setup(const SolveContext &context, const Window &window, const WindowSetup &setup,
                WindowOutcome &outcome) {
  const SpaceTime &comms = context.comms;
  const Slicing &slicing = window.slicing;
  outcome.setup += window.setup;
  outcome.setup = {comms.largest(outcome.setup.steps), comms.largest(outcome.setup.seconds),
                   comms.largest(outcome.setup.cost)};
  outcome.init = setup.init();
  outcome.had_guesses = (outcome.init == learned_method || outcome.init == global_method) &&
                        wants_guesses(context.settings) && obstacle_to_guesses(context.ts).empty();
  outcome.linearization = window.coarse.linearization ? window.coarse.linearization->name() : no_method;
  outcome.slices = slicing.slices();
  outcome.end_time = window.near_event.value_or(slicing.boundary(slicing.slices()).time);
  const Instant &middle = slicing.boundary(slicing.slices() / 2);
  require_same(comms, "slices, and so in their model or their function", outcome.end_time + middle.time,
               1e-3 * middle.dt);
  if (window.near_event) return;
  context.logger.describe(context.ts, slicing, setup.surprising_jump());
  if (!setup.lack().empty()) context.logger.notice("going without the coarse propagator: " + setup.lack());
}

} // namespace

WindowOutcome solve_window(const SolveContext &context, const WindowRequest &request) {
  const Logged logged(Event::solve);
  TS ts = context.ts;
  const SpaceTime &comms = context.comms;
  const Settings &settings = context.settings;
  WindowOutcome outcome;
  Snapshot origin;
  std::optional<Slicing> planned;
  std::unique_ptr<Output> output;
  std::vector<PetscInt> steps;
  {
    std::optional<HiddenHooks> hidden;
    if (!request.hooks_inside) hidden.emplace(ts);
    const GroupsApart apart;
    std::optional<Charged> charged(std::in_place, context.meter, outcome.setup);
    take_snapshot(ts, origin);
    const SavedStart saved(ts, origin);
    const Handle<Vec> initial = copy_of_state(ts);
    const StepDensity &density = request.density;
    const auto equation = std::make_shared<TsEquation>(ts);
    Slicing &slicing = planned.emplace(plan(context, request, density));
    output = make_output(context, request, equation);
    charged.reset();
    comms.together([&] { check_method(ts, context.method, settings, slicing); });
    HiddenStateCheck hidden_state(comms, *equation, slicing, expected_steps(slicing, density), initial,
                                  slicing.slices() > 1 || context.verifier != nullptr);
    outcome.fingerprints = hidden_state.shared_prints();
    outcome.fingerprints.push_back(FieldNorm({}, initial).fingerprint(initial));
    // Hooks that run inside the slices may change the function, and the replay checks them.
    const auto require_same_function = [&](PetscReal until) {
      if (!request.hooks_inside) hidden_state.require_no_change(until);
    };
    if (context.verifier != nullptr && request.verifies_ahead) context.verifier->solve_ahead(slicing);

    Relay relay(comms);
    Progress progress(comms.is_root(), "parareal sweep");
    FineStepper fine(*equation, context.meter, slicing, origin);
    fine.helpers.keeper = &output->keeper();
    fine.helpers.after_step = [&] {
      relay.advance();
      progress.update(share_done(slicing, comms.group(), asked(TSGetTime, ts)));
    };
    CoarseSide coarse{*equation, context.meter, settings.parareal.coarse_solver};
    const ConvergenceTest test(settings.parareal.tolerances, {slicing.adaptive(), request.tolerance_share,
                                                              request.watched, context.store != nullptr});
    Window window{comms,          slicing, initial,
                  origin,         fine,    coarse,
                  context.logger, test,    expected_steps(slicing, density)};
    WindowSetup setup(window, context.method, settings, context.store);
    note_setup(context, window, setup, outcome);
    if (window.near_event) {
      require_same_function(PETSC_MAX_REAL);
      return outcome;
    }

    const std::unique_ptr<Iteration> iteration =
        iterate(context, request.control, window, setup, relay, outcome);
    const IterationResult &result = outcome.result;
    if (result.ending == Ending::open_interface) {
      outcome.interface_time = slicing.boundary(result.open_interface).time;
      outcome.lasting_change = hidden_state.change();
      return outcome;
    }
    require_same_function(time_of_failure(slicing, result));
    outcome.setup.seconds += comms.largest(hidden_state.seconds());
    if (!result.has_solution()) return outcome;
    steps = steps_to_replay(result, outcome);
    outcome.end_time = result.last_of(result.slices() - 1).end_time;
    if (outcome.work.steps == 0) return outcome;
    setup.update(*iteration, result);
    outcome.setup.seconds += setup.update_probes(*iteration, result);
    if (context.verifier != nullptr)
      context.verifier->compare(*equation, slicing, origin, *iteration, result, outcome.end_time,
                                test.tests_end_alone());
  }
  output->deliver(*planned, std::move(steps));
  outcome.output = std::move(output);
  return outcome;
}

} // namespace pintcast
