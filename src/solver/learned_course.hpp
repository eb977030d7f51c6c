#pragma once

#include "forecast/newton_guess.hpp"
#include "forecast/recollection.hpp"
#include "solver/settings.hpp"

namespace pintcast {

/// Why the memory gives a TS no Newton guesses, or nothing.
std::string obstacle_to_learned_guesses(TS ts, const ForecastSettings &settings);

/// A forecast from the memory over a stretch of time, for Newton guesses to follow.
class LearnedCourse {
public:
  /// Collective over one group. It interpolates between the forecast's states at the `knots`.
  LearnedCourse(Recollection &recollection, const Reals &knots, Vec like);

  Forecast forecast() const { return {model_, model_.traces.knots().front(), Matrix::identity(1)}; }

private:
  /// Of one run, whose modes are those states.
  Model model_;
};

} // namespace pintcast
