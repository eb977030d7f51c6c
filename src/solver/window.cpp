#include "solver/window.hpp"

#include "internals/ts_state.hpp"
#include "solver/agreement.hpp"
#include "solver/assembly.hpp"
#include "solver/function_witness.hpp"
#include "solver/window_learning.hpp"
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

StepDensity density_for(const SolveContext &context, const WindowRequest &request) {
  const Memory *memory = context.settings.forecast.learned;
  if (memory == nullptr) return request.density;
  return remembered_density(context.ts, *memory, request.until).value_or(request.density);
}

Slicing plan(const SolveContext &context, const WindowRequest &request, const StepDensity &density) {
  const int groups = context.comms.groups();
  const PetscInt slices = context.settings.parareal.slices.value_or(groups);
  if (!is_adaptive(context.ts)) return slice_fixed_steps(context.ts, request.until, slices, groups);
  if (const Memory *memory = context.settings.forecast.learned)
    if (const auto same = remembered_slices(context.ts, *memory, request.until, slices, groups)) return *same;
  return slice_adaptive_steps(context.ts, request.until, density, slices, groups);
}

PetscReal expected_steps(const Slicing &slicing, const StepDensity &density) {
  const Instant &first = slicing.boundary(0);
  const Instant &last = slicing.boundary(slicing.slices());
  return slicing.adaptive() ? density.steps_until(last.time) - density.steps_until(first.time)
                            : static_cast<PetscReal>(last.step - first.step);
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

bool has_solution(Verdict verdict) {
  return verdict == Verdict::within_tolerance || verdict == Verdict::all_slices_exact ||
         verdict == Verdict::finished_serially || verdict == Verdict::too_many_iterations;
}

Stopping stopping_for(const SolveContext &context, const WindowRequest &request) {
  Stopping stopping = context.settings.parareal.stopping;
  stopping.share = request.tolerance_share;
  stopping.watched = request.watched;
  // A memory keeps the states on the way, and a tolerance that the user gives is held wherever it can be.
  const bool needs_all = stopping.given_rtol || context.settings.forecast.learned != nullptr;
  stopping.end_alone = !request.watched && (is_adaptive(context.ts) || !needs_all);
  return stopping;
}

/// Runs iterations until one stands. The result holds the sweeps of all.
void iterate(const SolveContext &context, const std::function<Iteration &(const Components &)> &start,
             Assembly &assembly, WindowLearning &learning, WindowOutcome &outcome) {
  Components components = learning.added_to(assembly.components());
  const bool own_starts = components.initializer == assembly.components().initializer;
  components.can_slice_anew = context.comms.largest(own_starts && assembly.can_slice_anew() ? 0 : 1) == 0;
  IterationResult &result = outcome.result;
  for (bool again = true; again; components.can_slice_anew = false) {
    Iteration &iteration = start(components);
    const std::vector<Sweep> earlier = std::move(result.sweeps);
    result = iteration.run(context.commentary, outcome.setup.effort);
    result.sweeps.insert(result.sweeps.begin(), earlier.begin(), earlier.end());
    const bool lopsided = result.verdict == Verdict::lopsided;
    if (lopsided) context.comms.together([&] { assembly.slice_anew(result.sweeps.back()); });
    again = lopsided || (has_solution(result.verdict) && learning.wants_another_run(iteration, result));
  }
}

} // namespace

WindowOutcome solve_window(const SolveContext &context, const WindowRequest &request) {
  const Logged logged(Event::solve);
  TS ts = context.ts;
  const SpaceTime &comms = context.comms;
  Settings &settings = context.settings;
  WindowOutcome outcome;
  Snapshot origin;
  std::optional<Replay::Source> source;
  {
    std::optional<HiddenHooks> hidden;
    if (!request.hooks_inside) hidden.emplace(ts);
    const GroupsApart apart;
    std::optional<Charged> charged(std::in_place, context.meter, outcome.setup);
    take_snapshot(ts, origin);
    const SavedStart saved(ts, origin);
    const Handle<Vec> initial = copy_of_state(ts);
    const StepDensity density = density_for(context, request);
    source = {
        std::make_unique<TsEquation>(ts), nullptr, plan(context, request, density), {}, request.hooks_inside};
    Slicing &slicing = source->slicing;
    const PetscReal steps = expected_steps(slicing, density);
    source->log = std::make_unique<StepLog>(*source->equation,
                                            StepLog::Watch{request.watched, request.function_may_change});
    charged.reset();
    comms.together([&] { check_method(ts, context.method, settings, slicing); });
    const FunctionWitness witness(comms, *source->equation, instant_of(origin), initial,
                                  slicing.slices() > 1 || context.verifier != nullptr);
    // Hooks that run inside the slices may change the function, and the replay checks them.
    const auto require_same_function = [&] {
      if (!request.hooks_inside) witness.require_no_change();
    };
    if (context.verifier != nullptr && request.verifies_ahead) context.verifier->solve_ahead(slicing);

    WindowLearning learning(context, *source->equation, slicing, initial);
    Relay relay(comms);
    Progress progress(comms.speaks(), "parareal sweep");
    const auto after_step = [&] {
      relay.advance();
      learning.step_taken();
      progress.update(share_done(slicing, comms.group(), asked(TSGetTime, ts)));
    };
    const Model *model = settings.forecast.model.get();
    Assembly assembly({*source->equation, context.meter, comms, slicing, model, initial, origin, steps},
                      learning.method(), settings.parareal, *source->log, after_step);
    outcome.setup += assembly.cost();
    outcome.setup = {comms.largest(outcome.setup.steps), comms.largest(outcome.setup.seconds),
                     comms.largest(outcome.setup.effort)};
    outcome.slices = slicing.slices();
    outcome.end_time = assembly.near_event().value_or(slicing.boundary(slicing.slices()).time);
    const PetscReal middle = slicing.boundary(slicing.slices() / 2).time;
    require_same(comms, "slices, and so in their model or their function", outcome.end_time + middle,
                 1e-3 * slicing.boundary(slicing.slices() / 2).dt);
    if (assembly.near_event()) {
      require_same_function();
      return outcome;
    }
    context.commentary.describe(ts, slicing, assembly.forecasts() ? model : nullptr);
    if (!assembly.lack().empty())
      context.commentary.notice("going without the coarse propagator: " + assembly.lack());

    const Stopping stopping = stopping_for(context, request);
    std::optional<Iteration> iteration;
    const auto start_iteration = [&](const Components &components) -> Iteration & {
      return iteration.emplace(comms, relay, slicing, components, stopping, context.meter, initial);
    };
    iterate(context, start_iteration, assembly, learning, outcome);
    const IterationResult &result = outcome.result;
    if (result.verdict == Verdict::open_seam) {
      outcome.seam_time = slicing.boundary(result.open_seam).time;
      outcome.lasting_change = witness.change();
      return outcome;
    }
    require_same_function();
    if (!has_solution(result.verdict)) return outcome;
    source->steps = steps_to_replay(result, outcome);
    outcome.end_time = result.last_of(result.slices() - 1).end_time;
    if (outcome.work.steps == 0) return outcome;
    learning.keep(result, assembly.forecasts());
    if (context.verifier != nullptr)
      context.verifier->compare(*source->equation, slicing, origin, *iteration, result, outcome.end_time,
                                stopping.end_alone);
  }
  outcome.replay = std::make_unique<Replay>(ts, comms, std::move(*source));
  return outcome;
}

} // namespace pintcast
