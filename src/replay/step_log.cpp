#include "replay/step_log.hpp"

#include "internals/ts_state.hpp"
#include "support/collective.hpp"

namespace pintcast {

StepLog::StepLog(TsEquation &equation, const Watch &watch)
    : equation_(equation), ts_(equation.ts()), stride_(watch.stride), hooks_run_(has_step_hooks(ts_)),
      frame_length_(snapshot_length(ts_) + FrameTail::length), state_(copy_of_state(ts_)) {
  if (watch.every_step) spool_.emplace(frame_length_);
}

void StepLog::take_frame(Reals &frame, PetscInt steps_into_slice, const FrameTail &tail) const {
  take_snapshot(ts_, frame);
  set_step_number(frame, steps_into_slice);
  frame.insert(frame.end(), {tail.fingerprint, tail.start_norm});
}

void StepLog::begin_slice(PetscInt slice) {
  slice_ = slice;
  if (spool_) return spool_->begin_slice(slice);
  std::array<Reals, 2> &frames = last_two_[slice];
  take_frame(frames[0], 0, {0, -1});
  frames[1] = frames[0];
}

void StepLog::before_step() {
  if (hooks_run_) start_norm_ = norm(solution_of(ts_));
}

void StepLog::after_step(PetscInt steps_into_slice) {
  constexpr PetscInt first_steps = 8;
  if (!spool_) {
    std::array<Reals, 2> &frames = last_two_[slice_];
    std::swap(frames[0], frames[1]);
    return take_frame(frames[1], steps_into_slice, {0, -1});
  }
  PetscReal fingerprint = 0;
  const bool ends_solve = asked(TSGetConvergedReason, ts_) != TS_CONVERGED_ITERATING;
  if (stride_ > 0 &&
      (steps_into_slice % stride_ == 0 || ends_solve || (slice_ == 0 && steps_into_slice <= first_steps))) {
    read_state(ts_, state_);
    fingerprint = equation_.fingerprint(current_instant(ts_), state_);
  }
  take_frame(frame_, steps_into_slice, {fingerprint, start_norm_});
  spool_->put(frame_);
}

void StepLog::end_slice() {
  if (spool_) collectively(comm_of(ts_), [&] { spool_->check_written(); });
}

void StepLog::get(PetscInt slice, PetscInt index, Reals &frame) {
  if (spool_)
    spool_->get(slice, index, frame);
  else
    frame = last_two_.at(slice)[index];
}

} // namespace pintcast
