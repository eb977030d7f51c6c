#include "forecast/trained/lifted_forecast.hpp"

#include <utility>

namespace pintcast {

void LiftedForecast::follow(RunCombination forecast) {
  const Model &model = forecast_.emplace(std::move(forecast)).model();
  first_ = end_ = 0;
  if (states_.columns() > 0) return;
  coordinates_ = Matrix(model.modes(), window);
  states_ = Matrix(model.prolongation->local_rows(), window);
}

void LiftedForecast::begin_stretch(PetscReal time, Vec state, PetscReal end_time) {
  until_ = end_time;
  if (!fitter_) return;
  forecast_.reset();
  samples_.emplace(time, state, memory_);
}

void LiftedForecast::step_taken(PetscReal time, Vec state) {
  if (!samples_) return;
  samples_->add(time, state);
  if (count(samples_->times()) < memory_) return;
  follow(fitter_(*samples_));
  samples_.reset();
}

void LiftedForecast::lift_through(PetscInt first, PetscInt last) {
  if (first >= first_ && last < end_) return;
  const RunCombination &forecast = *forecast_; // NOLINT(bugprone-unchecked-optional-access): it has knots.
  const Model &model = forecast.model();
  const Reals &knots = model.traces.knots();
  // The next stencil may reach back a little.
  const bool slides = first >= first_ && first <= end_;
  if (slides) first = std::max(first_, first - Stencil::max_width);
  const PetscInt kept = slides ? end_ - first : 0;
  if (slides && first > first_)
    std::copy(states_.column(first - first_), states_.column(end_ - first_), states_.data());

  const auto expected =
      static_cast<PetscInt>(std::lower_bound(knots.begin(), knots.end(), until_) - knots.begin());
  const PetscInt end =
      std::min({first + window, count(knots), std::max(last, expected + Stencil::max_width / 2) + 1});
  first_ = end_ = first;
  const PetscInt added = end - first - kept;
  for (PetscInt i = 0; i < added; ++i)
    forecast.combine(model.traces.at_knot(first + kept + i), coordinates_.column(i));
  multiply_into(model.prolongation->leading(model.modes()), {coordinates_.data(), model.modes(), added},
                states_.column(kept));
  end_ = end;
}

MatrixView LiftedForecast::states(const Stencil &stencil) {
  lift_through(stencil.first, stencil.first + stencil.width - 1);
  return {states_.column(stencil.first - first_), states_.rows(), stencil.width};
}

} // namespace pintcast
