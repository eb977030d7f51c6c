#include "solver/learned_course.hpp"

#include "propagators/guess_hooks.hpp"

namespace pintcast {
namespace {

Model model_along(Recollection &recollection, const Reals &knots, Vec like) {
  const PetscInt modes = count(knots);
  const auto states = std::make_shared<Basis>(like, modes);
  recollection.predict_changes(knots.front(), knots, states->column(0));
  const auto unit_vector = [modes](PetscInt knot, Matrix &values) {
    values = Matrix(modes, 1);
    values(knot) = 1;
  };
  return {states, states, Traces(knots, modes, 1, unit_vector), Matrix::identity(1), {}};
}

} // namespace

std::string obstacle_to_learned_guesses(TS ts, const ForecastSettings &settings) {
  std::string obstacle = obstacle_to_guesses(ts);
  SNES snes = solver_of(ts);
  if (!obstacle.empty() || snes == nullptr || settings.newton_guess) return obstacle;
  PetscReal atol = 0;
  PetscReal rtol = 0;
  check(SNESGetTolerances(snes, &atol, &rtol, nullptr, nullptr, nullptr));
  // A loose solver takes the answer of a very near case for that of this one.
  if (rtol <= 1e-8 && atol <= 1e-12) return "";
  return "they would spoil finite differences with -snes_rtol above 1e-8 or -snes_atol above 1e-12. To have "
         "them anyway, add -ts_forecast_newton_guess";
}

LearnedCourse::LearnedCourse(Recollection &recollection, const Reals &knots, Vec like)
    : model_(model_along(recollection, knots, like)) {}

} // namespace pintcast
