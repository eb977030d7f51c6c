#include "internals/events.hpp"

#include "internals/private.hpp"
#include "support/collective.hpp"

namespace pintcast {

bool has_events(TS ts) { return ts->event != nullptr; }

bool is_amid_event(TS ts) {
#if PINTCAST_HAS_EVENT_INDICATOR
  return ts->event != nullptr && ts->event->processing == PETSC_TRUE;
#else
  return ts->event != nullptr && ts->event->status != TSEVENT_NONE;
#endif
}

bool ended_a_step_after_event(TS ts) {
  if (ts->reason != TS_CONVERGED_EVENT || ts->event == nullptr) return false;
  const auto &recorder = ts->event->recorder;
  return recorder.ctr > 1 && recorder.stepnum[recorder.ctr - 1] == recorder.stepnum[recorder.ctr - 2] + 1;
}

EventWatch::EventWatch(TS ts, PetscReal time, Vec solution)
    : ts_(ts), values_(ts->event->nevents), earlier_(values_) {
  evaluate(time, solution);
}

void EventWatch::evaluate(PetscReal time, Vec solution) {
  std::swap(values_, earlier_);
#if PINTCAST_HAS_EVENT_INDICATOR
  const auto indicator = ts_->event->indicator;
#else
  const auto indicator = ts_->event->eventhandler;
#endif
  check(indicator(ts_, time, solution, values_.data(), ts_->event->ctx));
  for (PetscInt i = 0; i < count(values_); ++i)
    if (std::abs(values_[i]) < ts_->event->vtol[i]) values_[i] = 0;
}

bool EventWatch::meets_event(PetscReal time, Vec solution) {
  evaluate(time, solution);
  bool met = false;
  for (PetscInt i = 0; i < count(values_); ++i)
    met = met || values_[i] == 0 || (earlier_[i] != 0 && (values_[i] > 0) != (earlier_[i] > 0));
  return reduced(comm_of(ts_), MPI_MAX, met ? 1 : 0) > 0;
}

PetscReal EventWatch::signs() const {
  PetscReal code = 0;
  for (PetscInt i = 0; i < count(values_); ++i) code += values_[i] > 0 ? scattered(i) : 0;
  return reduced(comm_of(ts_), MPI_SUM, code);
}

} // namespace pintcast
