#include "parareal/iteration.hpp"

#include "parareal/coarse_correction.hpp"
#include "parareal/controller.hpp"
#include "parareal/jumps.hpp"
#include "parareal/probes.hpp"
#include "support/clock.hpp"

namespace pintcast {
namespace {

/// Logs a decision, and ends the sweep where it says.
Decision follow(Decision decision, Sweep &sweep) {
  sweep.end = decision.end;
  const std::string weighted =
      decision.estimate.at_ends.empty() ? "" : text(", weighted error ", decision.estimate.weighted_error);
  inform("sweep ", sweep.first, " up to slice ", sweep.end, ", largest jump ", sweep.largest_jump(), weighted,
         ": ", decision.reason);
  return decision;
}

} // namespace

const FineRecord &IterationResult::last_of(PetscInt slice) const {
  const auto ran_it = [&](const Sweep &sweep) { return sweep.first <= slice; };
  return std::find_if(sweeps.rbegin(), sweeps.rend(), ran_it)->slices[slice].fine;
}

PathLength IterationResult::critical_path() const {
  PathLength total;
  for (const Sweep &sweep : sweeps) total += sweep.critical_path();
  return total;
}

bool IterationResult::has_solution() const {
  return ending == Ending::within_tolerance || ending == Ending::all_slices_exact ||
         ending == Ending::finished_serially || ending == Ending::too_many_iterations;
}

Iteration::Iteration(const SpaceTime &comms, Relay &relay, const Slicing &slicing, Components components,
                     const ConvergenceTest &test, const ControlOptions &options, const Meter &meter,
                     Vec initial)
    : comms_(comms), components_(std::move(components)), test_(test), options_(options),
      own_(comms, relay, slicing, meter, initial),
      growth_check_(*components_.fine, components_.tangent, components_.equation) {}

IterationResult Iteration::run(IterationListener &listener, PetscReal spent) {
  const PetscInt slices = own_.slicing().slices();
  History history = first_history(spent);
  CoarseCorrection no_correction(nullptr);
  IterationResult result;
  Sweep sweep{0, slices, false, false, std::vector<SliceRecord>(slices)};

  initialize_starts(own_, components_, sweep);
  for (;;) {
    fine_sweep(sweep);
    growth_check_.remind(sweep);
    history.add_fine_steps(sweep);
    if (components_.probes != nullptr) components_.probes->try_to_accept(own_, sweep);

    Decision decision = decide_on(history, sweep);
    while (decision.action == Action::estimate) {
      std::vector<Sweep> sweeps = estimate_errors(decision, sweep);
      if (!catch_up(sweeps, *decision.correction, history, listener, result)) return result;
      sweep = std::move(sweeps.back());
      growth_check_.remind(sweep);
      decision = decide_on(history, sweep);
    }
    history.add_decision(sweep, decision);
    if (sweep.linearized) history.estimator->update(sweep, decision.estimate);

    listener.sweep_done(sweep, decision);
    result.sweeps.push_back(sweep);
    if (decision.action == Action::stop) {
      conclude(decision, result);
      return result;
    }

    Correction &correction = decision.correction != nullptr ? *decision.correction : no_correction;
    if (options_.rehearsal) {
      sample_next_sweep(decision, sweep.linearized ? *history.estimator : correction, result);
      return result;
    }
    sweep = sweep.next(decision.action == Action::finish_serially);
    if (!sweep.serial) correction.correct(own_, sweep);
  }
}

/// Probes have looked at the local spectra themselves.
Decision Iteration::decide_on(History &history, Sweep &sweep) {
  if (const Deadline &deadline = options_.deadline; std::isfinite(deadline.seconds) && history.spent > 0) {
    const PetscReal used =
        deadline.opened_at ? comms_.largest(wall_seconds() - *deadline.opened_at) : history.spent;
    history.cost_left = history.spent * (deadline.seconds / used - 1);
  }
  Decision decision = decide(history, sweep, test_);
  if (decision.ending == Ending::within_tolerance && components_.checks_growth && !sweep.probed &&
      !growth_check_.has_run()) {
    const PathLength before = sweep.critical_path();
    const bool found = growth_check_.run(own_, sweep);
    const PathLength after = sweep.critical_path();
    history.spent += after.cost - before.cost;
    inform("the check for growth has taken ", after.seconds - before.seconds, " s");
    if (found) decision = decide(history, sweep, test_);
  }
  return follow(std::move(decision), sweep);
}

History Iteration::first_history(PetscReal spent) const {
  History history;
  history.options = options_;
  history.corrections = components_.corrections;
  history.can_reslice = components_.can_reslice;
  history.can_overlap = components_.can_overlap && !options_.rehearsal;
  history.spent = spent;
  if (components_.initializer != nullptr)
    history.initializer = components_.initializer->name();
  else if (components_.first_propagator != components_.coarse)
    history.initializer = components_.first_propagator != nullptr ? components_.first_propagator->name() : "";
  return history;
}

void Iteration::fine_sweep(Sweep &sweep) {
  sweep.serial ? sweep_in_turn(sweep) : sweep_at_once(sweep);
  sweep.share(comms_, own_.slicing());
}

/// Returns the sweep with its estimate, and those that the decision has overlapped with it. Between them only
/// neighbours talk, so the chain of one runs while the slices behind it take the steps of the next.
std::vector<Sweep> Iteration::estimate_errors(const Decision &decision, Sweep sweep) {
  std::vector<Sweep> sweeps{std::move(sweep)};
  for (;;) {
    sweeps.back().accuracy = decision.accuracy;
    decision.correction->estimate(own_, sweeps.back());
    if (count(sweeps) > decision.overlapped) break;
    sweeps.push_back(sweeps.back().next(false));
    decision.correction->correct(own_, sweeps.back());
    sweep_at_once(sweeps.back());
  }
  for (Sweep &one : sweeps) {
    one.share(comms_, own_.slicing());
    one.estimated_end = one.end;
    one.linearized = !one.estimate_failed();
    if (one.linearized) continue;
    for (SliceRecord &slice : one.slices) slice.start_error = slice.end_error = {};
  }
  if (decision.overlapped > 0) sweeps.back().overlap = overlap_of(sweeps);
  return sweeps;
}

/// Logs all but the last of the sweeps. Returns false if one of them has met what ends the iteration.
bool Iteration::catch_up(std::vector<Sweep> &sweeps, Correction &estimator, History &history,
                         IterationListener &listener, IterationResult &result) {
  for (Sweep &sweep : sweeps) {
    const bool last = &sweep == &sweeps.back();
    if (&sweep != &sweeps.front()) history.add_fine_steps(sweep);
    history.add_estimate(sweep, estimator, !last);
    if (last) break;
    const Decision decision = follow(review_overlapped(history, sweep, test_), sweep);
    history.add_decision(sweep, decision);
    listener.sweep_done(sweep, decision);
    result.sweeps.push_back(sweep);
    if (decision.action != Action::stop) continue;
    conclude(decision, result);
    return false;
  }
  return true;
}

void Iteration::conclude(const Decision &decision, IterationResult &result) {
  result.ending = decision.ending;
  result.estimate = decision.estimate;
  // Of each slice, only the last run is part of the solution.
  for (const Sweep &sweep : result.sweeps)
    for (PetscInt n = sweep.first; n < (&sweep == &result.sweeps.back() ? sweep.end : sweep.first + 1); ++n)
      result.estimate.slack = std::max(result.estimate.slack, sweep.slices[n].slack.relative);
  result.estimate.error += result.estimate.slack;
  // Exact slices have no error, but amplify that of earlier windows like any others.
  const auto measured = std::find_if(result.sweeps.rbegin(), result.sweeps.rend(),
                                     [](const Sweep &sweep) { return sweep.linearized; });
  if (decision.estimate.at_ends.empty() && measured != result.sweeps.rend() && measured->end == decision.end)
    result.estimate.amplification = test_.estimate(*measured).amplification;
  result.open_interface = decision.open_interface;
  if (result.ending == Ending::fatal) comms_.throw_if_any(own_.fatal_error());
  if (result.ending == Ending::fine_failed || result.ending == Ending::left_plan)
    result.error = comms_.first_error(fine_error_);
}

/// For one group. A few slices show by how much the correction lowers the jumps.
void Iteration::sample_next_sweep(const Decision &decision, Correction &correction, IterationResult &result) {
  Sweep sample = result.sweeps.back().next(false);
  correction.correct(own_, sample);
  for (PetscInt n = sample.first + 1; n + 1 < sample.end; n += tuning::sample_stride) run_fine(n, sample);
  result.sweeps.push_back(sample);
  result.ending = Ending::rehearsed;
  result.estimate = decision.estimate;
  result.would_finish_serially = decision.action == Action::finish_serially;
}

void Iteration::sweep_at_once(Sweep &sweep) {
  const PetscInt first = own_.begin(sweep);
  const PetscInt last = own_.end(sweep);
  for (PetscInt n = first; n < last; ++n) run_fine(n, sweep);
  // Only now, for each slice has started from what its neighbour left in the sweep before.
  for (PetscInt n = first; n < std::min(last, sweep.end - 1); ++n) own_.pass_on_fine(n);
  if (sweep.first < first && first < last) own_.receive_fine(first);
  for (PetscInt n = first; n < last; ++n) check_interface(n, sweep);
}

void Iteration::sweep_in_turn(Sweep &sweep) {
  for (PetscInt n = own_.begin(sweep); n < own_.end(sweep); ++n) {
    OwnSlices::Slice &slice = own_[n];
    if (n > sweep.first) own_.receive_fine(n);
    slice.fine_is_sound = false;
    if (slice.left.end != nullptr) {
      check(VecCopy(slice.left.end, slice.start));
      run_fine(n, sweep);
      check_interface(n, sweep);
    }
    // Later slices have nothing to do after an event.
    if (sweep.slices[n].fine.halted) slice.fine_is_sound = false;
    if (n + 1 < sweep.end) own_.pass_on_fine(n);
  }
}

void Iteration::run_fine(PetscInt slice, Sweep &sweep) {
  OwnSlices::Slice &state = own_[slice];
  SliceRecord &record = sweep.slices[slice];
  const bool exact = sweep.serial || slice == sweep.first;
  Vec next = !sweep.serial && slice + 1 < sweep.end ? own_[slice + 1].start.get() : nullptr;
  const Handle<Vec> earlier =
      state.fine_is_sound && state.moved > 0 ? copy_of(state.fine.end) : Handle<Vec>();
  const Outcome outcome = own_.call(record, record.after, state.fine.end, [&] {
    if (!is_finite(state.start)) throw PropagationFailure(PETSC_ERR_FP, "The state is not finite");
    components_.fine->advance(slice, {state.start, state.left.handover, exact, next, sweep.serial},
                              state.fine, record.fine);
    if (sweep.serial || !is_finite(state.fine.end)) return;
    measure_jump(own_, *components_.fine, test_, slice, next, record);
    for (const Correction *correction : components_.corrections) correction->price(slice, record);
  });
  record.outcome = std::max(record.outcome, outcome);
  state.fine_is_sound = outcome == Outcome::fine;
  if (!state.fine_is_sound) {
    record.plain_jump = record.jump.relative = record.jump.weighted =
        std::numeric_limits<PetscReal>::infinity();
    if (exact && !fine_error_) fine_error_ = own_.latest_error();
  } else if (earlier != nullptr && state.moved > 1e-12 * norm(earlier)) {
    check(VecAXPY(earlier, -1, state.fine.end));
    record.gain = norm(earlier) / state.moved;
  }
}

void Iteration::check_interface(PetscInt slice, Sweep &sweep) {
  SliceRecord &record = sweep.slices[slice];
  if (slice > 0)
    own_.call(record, record.after, nullptr,
              [&] { measure_interface(own_, *components_.fine, test_, slice, record); });
}

void Iteration::best_start(PetscInt slice, const IterationResult &result, Vec state) {
  check(VecCopy(own_[slice].start, state));
  if (result.sweeps.back().linearized && !result.is_exact(slice))
    check(VecAXPY(state, 1, own_[slice].correction));
}

} // namespace pintcast
