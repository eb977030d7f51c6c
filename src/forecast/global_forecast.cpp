#include "forecast/global_forecast.hpp"

#include "forecast/residual_fit.hpp"
#include "support/log_event.hpp"

namespace pintcast {

Cost GlobalForecast::fit_first_steps(Vec initial) {
  const Logged logged(Event::fit);
  const SpaceTime &comms = context_.comms;
  initial_ = initial;
  Cost cost;
  comms.together([&] {
    const Charged charged(context_.meter, cost);
    Samples samples(context_.slicing.boundary(0).time, initial, memory_);
    try {
      context_.sampler.sample(0, initial, memory_, [&](PetscReal time, Vec state) {
        if (context_.model.traces.covers(time)) samples.add(time, state);
      });
    } catch (const PropagationFailure &failure) {
      // The first slice will meet the same failure, and report it.
      comms.meet_group_or_abort(failure.what());
      return;
    }
    forecast_ =
        fit_ == Fit::mode ? fit_each_mode(context_.model, samples) : fit_jointly(context_.model, samples);
  });
  if (reduced(comms.time(), MPI_MIN, forecast_ ? 1 : 0) == 0) forecast_.reset();
  return cost;
}

Cost GlobalForecast::fit_equation(const Response &response, const StepProbe &probe) {
  const Logged logged(Event::fit);
  Cost cost;
  if (!forecast_ || fit_ != Fit::residual) return cost;
  ResidualFit fit =
      fit_residual(context_.comms, context_.slicing, context_.equation, initial_, *forecast_, response, probe);
  forecast_ = std::move(fit.forecast);
  cost.seconds = fit.seconds;
  cost.steps = fit.steps;
  return cost;
}

bool GlobalForecast::covers(PetscInt boundary) const {
  return forecast_ && context_.model.traces.covers(context_.slicing.boundary(boundary).time);
}

void GlobalForecast::state_at(PetscInt boundary, Vec state) {
  predict(context_.slicing.boundary(boundary).time, state);
  spare_untouched_entries(state);
}

/// The modes spread their truncation error over all entries, also those that the solution has not reached. An
/// unstable equation would grow it there.
void GlobalForecast::spare_untouched_entries(Vec state) const {
  const Handle<Vec> typical = duplicate(state);
  Gauge(context_.equation.fields(), state).typical_entries(typical);
  const PetscReal level = std::clamp<PetscReal>(10 * context_.model.assessment.truncation, 0, 1e-4);
  const ReadArray sizes(typical);
  const ReadArray initial(initial_);
  const WriteArray values(state);
  for (PetscInt i = 0, rows = local_size(state); i < rows; ++i)
    if (std::max(std::abs(values.data()[i]), std::abs(initial.data()[i])) < level * sizes.data()[i])
      values.data()[i] = initial.data()[i];
}

void GlobalForecast::predict(PetscReal time, Vec state) const {
  check(VecCopy(initial_, state));
  context_.model.prolongation->add_combination(forecast_->change_at(time), state);
}

} // namespace pintcast
