#include "replay/step_log.hpp"

#include "internals/adjoints.hpp"
#include "internals/ts_state.hpp"
#include "support/collective.hpp"

namespace pintcast {

StepLog::StepLog(TsEquation &equation, const Watch &watch)
    : equation_(equation), ts_(equation.ts()), fingerprints_(watch.fingerprints),
      hooks_run_(has_step_hooks(ts_)),
      integral_increments_(forward_integrals(ts_) != nullptr ? local_size(forward_integrals(ts_)) : 0),
      frame_length_(snapshot_length(ts_) + integral_increments_.size() + FrameTail::length),
      state_(copy_of_state(ts_)) {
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

void StepLog::take_frame(Reals &frame, PetscInt steps_into_slice, const FrameTail &tail) const {
  take_snapshot(ts_, frame);
  set_step_number(frame, steps_into_slice);
  frame.insert(frame.end(), integral_increments_.begin(), integral_increments_.end());
  frame.insert(frame.end(), {tail.fingerprint, tail.start_norm});
}

void StepLog::begin_slice(PetscInt slice) {
  slice_ = slice;
  if (stages_) stages_->begin_slice(slice);
  if (spool_) return spool_->begin_slice(slice);
  std::array<Reals, 2> &frames = last_two_[slice];
  take_frame(frames[0], 0, {0, -1});
  frames[1] = frames[0];
}

void StepLog::before_step() {
  if (hooks_run_) start_norm_ = norm(solution_of(ts_));
}

void StepLog::after_step(PetscInt steps_into_slice) {
  if (!spool_) {
    std::array<Reals, 2> &frames = last_two_[slice_];
    std::swap(frames[0], frames[1]);
    return take_frame(frames[1], steps_into_slice, {0, -1});
  }
  if (stages_) {
    Tape::of(ts_)->take_frame(ts_, stage_frame_);
    stages_->put(stage_frame_.numbers);
  }
  integrate_costs();
  PetscReal fingerprint = 0;
  if (fingerprints_) {
    read_state(ts_, state_);
    fingerprint = equation_.fingerprint(current_instant(ts_), state_);
  }
  take_frame(frame_, steps_into_slice, {fingerprint, start_norm_});
  spool_->put(frame_);
}

void StepLog::end_slice() {
  if (spool_) collectively(comm_of(ts_), [&] { spool_->check_written(); });
  if (stages_) collectively(comm_of(ts_), [&] { stages_->check_written(); });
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
