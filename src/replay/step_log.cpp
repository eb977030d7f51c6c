#include "replay/step_log.hpp"

#include "internals/adjoints.hpp"
#include "internals/progress.hpp"
#include "internals/ts_state.hpp"
#include "support/collective.hpp"

#include <cstring>

namespace pintcast {

FrameTail FrameTail::of(const Reals &frame) {
  FrameTail tail;
  std::memcpy(static_cast<void *>(&tail), &frame[frame.size() - length()], sizeof tail);
  return tail;
}

StepLog::StepLog(TsEquation &equation, const Watch &watch)
    : equation_(equation), ts_(equation.ts()), fingerprints_(watch.fingerprints),
      hooks_run_(has_step_hooks(ts_)),
      integral_increments_(forward_integrals(ts_) != nullptr ? local_size(forward_integrals(ts_)) : 0),
      frame_length_(snapshot_length(ts_) + integral_increments_.size() + FrameTail::length()) {
  if (watch.every_step) spool_.emplace(frame_length_);
  const Tape *tape = Tape::of(ts_);
  if (tape == nullptr || !tape->use().is_read) return;
  tape->take_frame(ts_, stage_frame_);
  stages_ = tape->new_spool(stage_frame_.numbers.size());
}

/// The integrals themselves grow only in the replay.
void StepLog::integrate_costs() {
  Vec integrals = forward_integrals(ts_);
  if (integrals == nullptr) return;
  const Handle<Vec> before = copy_of(integrals);
  const PetscInt step = asked(TSGetStepNumber, ts_);
  const OnExit restore([&] {
    (void)VecCopy(before, integrals);
    (void)TSSetStepNumber(ts_, step);
  });
  check(VecZeroEntries(integrals));
  check(TSSetStepNumber(ts_, step - 1));
  check(TSForwardCostIntegral(ts_));
  copy_out(integrals, integral_increments_.data());
}

void StepLog::take_frame(Reals &frame, PetscInt steps_into_slice) const {
  take_snapshot(ts_, frame);
  set_step_number(frame, steps_into_slice);
  frame.insert(frame.end(), integral_increments_.begin(), integral_increments_.end());
  frame.resize(frame_length_);
  std::memcpy(&frame[frame_length_ - FrameTail::length()], &tail_, sizeof tail_);
}

void StepLog::begin_slice(PetscInt slice) {
  slice_ = slice;
  tail_ = {};
  vectors_in_slice_ = 0;
  if (vectors_) vectors_->begin_slice(slice);
  if (fingerprints_) tail_.stiffness = equation_.stiffness(current_instant(ts_), copy_of_state(ts_));
  if (stages_) stages_->begin_slice(slice);
  if (spool_) return spool_->begin_slice(slice);
  std::array<Reals, 2> &frames = last_two_[slice];
  take_frame(frames[0], 0);
  frames[1] = frames[0];
}

void StepLog::take_step(const std::function<void()> &step) {
  if (hooks_run_ && spool_) tail_.start_norm = norm(solution_of(ts_));
  if (fingerprints_) {
    start_.resize(local_size(solution_of(ts_)));
    copy_out(solution_of(ts_), start_.data());
  }
  has_calls_ = fingerprints_ || may_end_with_next_step(ts_);
  if (has_calls_ && !calls_) {
    calls_.emplace(ts_);
    vectors_.emplace(local_size(solution_of(ts_))).begin_slice(slice_);
  }
  const SolverCounts before = counts_of(ts_);
  has_calls_ ? calls_->record(step) : step();
  const SolverCounts counts = counts_of(ts_).since(before);
  tail_.counts = {static_cast<PetscReal>(counts.nonlinear_iterations),
                  static_cast<PetscReal>(counts.linear_iterations),
                  static_cast<PetscReal>(counts.rejected_steps)};
  tail_.solver = solver_outcome_of(ts_);
}

void StepLog::keep_last_calls(PetscInt steps_into_slice) {
  // In the replay the first step of a slice follows the end of the slice before, not its own start value.
  const bool start_is_known = fingerprints_ && steps_into_slice > 1;
  calls_->condense(start_is_known ? start_.data() : nullptr, ReadArray(solution_of(ts_)).data());
  tail_.calls = calls_->outline();
  tail_.first_vector = static_cast<PetscReal>(vectors_in_slice_);
  for (Reals *rows : calls_->whole_vectors()) {
    frame_ = *rows;
    vectors_->put(frame_);
    ++vectors_in_slice_;
  }
  if (!fingerprints_) return;
  const PetscReal print =
      calls_->repeat(asked(TSGetStepNumber, ts_) - 1, equation_.fields(), tail_.stiffness);
  tail_.fingerprint = equation_.follows_jacobian() ? 0 : print;
}

void StepLog::after_step(PetscInt steps_into_slice) {
  if (stages_) {
    Tape::of(ts_)->take_frame(ts_, stage_frame_);
    stages_->put(stage_frame_.numbers);
  }
  if (spool_) integrate_costs();
  tail_.first_vector = -1;
  if (has_calls_) keep_last_calls(steps_into_slice);
  if (spool_) {
    take_frame(frame_, steps_into_slice);
    return spool_->put(frame_);
  }
  std::array<Reals, 2> &frames = last_two_[slice_];
  std::swap(frames[0], frames[1]);
  take_frame(frames[1], steps_into_slice);
}

void StepLog::end_slice() {
  if (!spool_ && !vectors_) return;
  collectively(comm_of(ts_), [&] {
    if (spool_) spool_->check_written();
    if (stages_) stages_->check_written();
    if (vectors_) vectors_->check_written();
  });
}

void StepLog::announce(PetscInt slice, PetscInt index, int owner) const {
  if (Tape *tape = stages_ ? Tape::of(ts_) : nullptr) tape->expect(Tape::Place{stages_, slice, index, owner});
}

void StepLog::get(PetscInt slice, PetscInt index, Reals &frame) {
  if (spool_)
    spool_->get(slice, index, frame);
  else
    frame = last_two_.at(slice)[index];
}

} // namespace pintcast
