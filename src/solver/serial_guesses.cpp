#include "solver/serial_guesses.hpp"

#include "forecast/residual_fit.hpp"
#include "stepping/ts_equation.hpp"
#include "support/log_event.hpp"

namespace pintcast {
namespace {

Instant expected_end(TS ts) {
  const PetscReal by_steps = ts->ptime + static_cast<PetscReal>(step_limit(ts) - ts->steps) * ts->time_step;
  return {ts->steps, is_adaptive(ts) ? ts->max_time : std::min(ts->max_time, by_steps)};
}

} // namespace

SerialGuesses::SerialGuesses(TS ts, std::shared_ptr<const Model> model, const Method &method)
    : ts_(ts), model_(std::move(model)), fit_(method.fit), initial_(copy_of(ts->vec_sol)),
      start_(current_instant(ts)), end_(expected_end(ts)), guess_(initial_), hooks_(ts, guess_) {
  guess_.fit_each_stretch(method.global_memory, [this](const Samples &samples) { return fit(samples); });
  guess_.begin_stretch(start_.time, initial_, end_.time);
}

Forecast SerialGuesses::fit(const Samples &samples) {
  const Logged logged(Event::fit);
  if (fit_ == Fit::mode) return fit_each_mode(*model_, samples);
  Forecast joint = fit_jointly(*model_, samples);
  if (fit_ == Fit::joint) return joint;
  const SpaceTime comms(comm_of(ts_), MPI_COMM_SELF);
  TsEquation equation(ts_);
  return fit_residual(comms, Slicing({start_, end_}, is_adaptive(ts_), 1), equation, initial_, joint)
      .forecast;
}

} // namespace pintcast
