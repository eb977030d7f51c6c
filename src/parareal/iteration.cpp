#include "parareal/iteration.hpp"

#include "parareal/start_values.hpp"

namespace pintcast {

const FineRecord &IterationResult::last_of(PetscInt slice) const {
  const auto ran_it = [&](const Sweep &sweep) { return sweep.first <= slice; };
  return std::find_if(sweeps.rbegin(), sweeps.rend(), ran_it)->slices[slice].fine;
}

Cost IterationResult::critical_path() const {
  Cost total;
  for (const Sweep &sweep : sweeps) total += sweep.critical_path();
  return total;
}

Iteration::Iteration(const SpaceTime &comms, Relay &relay, const Slicing &slicing,
                     const Components &components, const Stopping &stopping, const Meter &meter, Vec initial)
    : comms_(comms), components_(components), stopping_(stopping),
      own_(comms, relay, slicing, meter, initial), measurement_(own_, components_, stopping_) {}

IterationResult Iteration::run(IterationListener &listener, PetscReal spent) {
  const Slicing &slicing = own_.slicing();
  Judge judge(stopping_, components_, slicing.adaptive(), spent);
  IterationResult result;
  for (PetscInt k = 0; judge.verdict() == Verdict::iterate || judge.verdict() == Verdict::finish_serially;
       ++k) {
    Sweep sweep{k, k == 0 ? slicing.slices() : result.slices(), judge.verdict() == Verdict::finish_serially,
                false, std::vector<SliceRecord>(slicing.slices())};
    if (k == 0)
      initialize_starts(own_, components_, sweep);
    else if (!sweep.serial && judge.corrects_by_tangent(result.sweeps.back()))
      correct_by_tangent(own_, sweep);
    else if (!sweep.serial)
      correct_by_propagator(own_, judge.coarse(), sweep);
    sweep.serial ? sweep_in_turn(sweep) : sweep_at_once(sweep);
    sweep.share(comms_, slicing);

    sweep.linearized = judge.first_look(sweep);
    for (bool due = sweep.linearized; due; due = judge.wants_second_look(sweep)) {
      measurement_.propagate_jumps(sweep);
      sweep.share(comms_, slicing);
    }
    judge.decide(sweep);
    if (sweep.linearized && judge.estimate().error < 1e-4 && sweep.largest_jump() < 1e-4)
      components_.tangent->keep_paths();
    listener.sweep_done(sweep, judge.estimate());
    for (const std::string &notice : judge.take_notices()) listener.notice(notice);
    if (judge.verdict() == Verdict::finish_serially) listener.about_to_finish_serially();
    result.sweeps.push_back(std::move(sweep));
  }

  result.verdict = judge.verdict();
  result.estimate = judge.estimate();
  result.open_seam = judge.open_seam();
  if (result.verdict == Verdict::fatal) comms_.throw_if_any(own_.fatal_error());
  if (result.verdict == Verdict::fine_failed || result.verdict == Verdict::left_plan)
    result.error = share_error(comms_.time(), share_error(comms_.space(), fine_error_));
  return result;
}

void Iteration::sweep_at_once(Sweep &sweep) {
  const PetscInt first = own_.begin(sweep);
  const PetscInt last = own_.end(sweep);
  for (PetscInt n = first; n < last; ++n) run_fine(n, sweep);
  // Only now, for each slice has started from what its neighbour left in the sweep before.
  for (PetscInt n = first; n < std::min(last, sweep.end - 1); ++n) own_.pass_on_fine(n);
  if (sweep.first < first && first < last) own_.receive_fine(first);
  for (PetscInt n = first; n < last; ++n) measure_seam(n, sweep);
}

void Iteration::sweep_in_turn(Sweep &sweep) {
  for (PetscInt n = own_.begin(sweep); n < own_.end(sweep); ++n) {
    OwnSlices::Slice &slice = own_[n];
    if (n > sweep.first) own_.receive_fine(n);
    slice.fine_is_sound = false;
    if (slice.left.end != nullptr) {
      check(VecCopy(slice.left.end, slice.start));
      run_fine(n, sweep);
      measure_seam(n, sweep);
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
    if (!sweep.serial && is_finite(state.fine.end)) measurement_.jump(slice, next, record);
  });
  record.outcome = std::max(record.outcome, outcome);
  state.fine_is_sound = outcome == Outcome::fine;
  if (!state.fine_is_sound) {
    record.plain_jump = record.jump.relative = record.jump.excess =
        std::numeric_limits<PetscReal>::infinity();
    if (exact && !fine_error_) fine_error_ = own_.latest_error();
  } else if (earlier != nullptr && state.moved > 1e-12 * norm(earlier)) {
    check(VecAXPY(earlier, -1, state.fine.end));
    record.gain = norm(earlier) / state.moved;
  }
}

void Iteration::measure_seam(PetscInt slice, Sweep &sweep) {
  SliceRecord &record = sweep.slices[slice];
  if (slice > 0) own_.call(record, record.after, nullptr, [&] { measurement_.seam(slice, record); });
}

void Iteration::best_start(PetscInt slice, const IterationResult &result, Vec state) {
  check(VecCopy(own_[slice].start, state));
  if (result.sweeps.back().linearized && !result.is_exact(slice))
    check(VecAXPY(state, 1, own_[slice].correction));
}

} // namespace pintcast
