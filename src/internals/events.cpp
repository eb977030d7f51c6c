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

Reals indicators_at(TS ts, PetscReal time, Vec solution) {
#if PINTCAST_HAS_EVENT_INDICATOR
  const auto indicator = ts->event->indicator;
#else
  const auto indicator = ts->event->eventhandler;
#endif
  Reals values(ts->event->nevents);
  check(indicator(ts, time, solution, values.data(), ts->event->ctx));
  return values;
}

EventWatch::EventWatch(TS ts, PetscReal time, Vec solution) : ts_(ts) { evaluate(time, solution); }

void EventWatch::evaluate(PetscReal time, Vec solution) {
  earlier_ = std::exchange(values_, indicators_at(ts_, time, solution));
  sizes_.resize(values_.size());
  for (PetscInt i = 0; i < count(values_); ++i) {
    sizes_[i] = std::max({sizes_[i], std::abs(values_[i]), ts_->event->vtol[i]});
    if (std::abs(values_[i]) < ts_->event->vtol[i]) values_[i] = 0;
  }
}

PetscReal EventWatch::relative_change(PetscReal time, Vec solution, Vec other) const {
  const Reals moved = indicators_at(ts_, time, other);
  const Reals values = indicators_at(ts_, time, solution);
  PetscReal largest = 0;
  for (PetscInt i = 0; i < count(values); ++i) {
    const PetscReal change = moved[i] == values[i] ? 0 : std::abs(moved[i] - values[i]) / sizes_[i];
    largest = std::max(largest, std::isfinite(change) ? change : 1);
  }
  return reduced(comm_of(ts_), MPI_MAX, largest);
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
