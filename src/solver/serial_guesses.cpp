#include "solver/serial_guesses.hpp"

#include "forecast/residual_fit.hpp"
#include "internals/progress.hpp"
#include "propagators/ts_equation.hpp"
#include "support/log_event.hpp"

namespace pintcast {

Instant expected_end(TS ts) {
  const Instant now = current_instant(ts);
  const Limits limits = limits_of(ts);
  const PetscReal by_steps = now.time + static_cast<PetscReal>(limits.step - now.step) * now.dt;
  return {now.step, is_adaptive(ts) ? limits.time : std::min(limits.time, by_steps)};
}

SerialGuesses::SerialGuesses(TS ts, std::shared_ptr<const Model> model, const Method &method)
    : ts_(ts), model_(std::move(model)), fit_(method.fit), initial_(copy_of(solution_of(ts))),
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
