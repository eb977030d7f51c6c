#include "forecast/lifted_forecast.hpp"

#include <utility>

namespace pintcast {

LiftedForecast::LiftedForecast(Forecast forecast)
    : forecast_(std::move(forecast)), coordinates_(forecast_.model().modes(), window),
      states_(forecast_.model().prolongation->local_rows(), window) {}

void LiftedForecast::lift_through(PetscInt first, PetscInt last) {
  if (first >= first_ && last < end_) return;
  const Model &model = forecast_.model();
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
    forecast_.combine(model.traces.at_knot(first + kept + i), coordinates_.column(i));
  multiply_into(model.prolongation->leading(model.modes()), {coordinates_.data(), model.modes(), added},
                states_.column(kept));
  end_ = end;
}

void LiftedForecast::add(const Stencil &stencil, PetscScalar *state) {
  lift_through(stencil.first, stencil.first + stencil.width - 1);
  multiply_into({states_.column(stencil.first - first_), states_.rows(), stencil.width},
                {stencil.weights.data(), stencil.width, 1}, state, 1);
}

void LiftedForecast::add_change(PetscReal from, PetscReal to, PetscReal share, PetscScalar *state) {
  Stencil start = value_stencil(forecast_.model().traces.knots(), from);
  Stencil end = value_stencil(forecast_.model().traces.knots(), to);
  for (PetscReal &weight : start.weights) weight *= -share;
  for (PetscReal &weight : end.weights) weight *= share;
  // Most steps lie between the same knots, and need one product.
  if (start.first == end.first && start.width == end.width)
    for (PetscInt i = 0; i < end.width; ++i) end.weights[i] += start.weights[i];
  else
    add(start, state);
  add(end, state);
}

} // namespace pintcast
