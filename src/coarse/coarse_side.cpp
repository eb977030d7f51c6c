#include "coarse/coarse_side.hpp"

#include "coarse/colored_jacobian.hpp"
#include "coarse/program_jacobian.hpp"
#include "coarse/tuning.hpp"

namespace pintcast {

std::string CoarseSide::linearize(const StatePoint &point, PetscReal dt, PetscReal shift,
                                  PetscReal most_cost) {
  std::string why_not;
  const auto tried = [&](const std::shared_ptr<Jacobian> &jacobian, bool exact) {
    return jacobian ? SolverLinearization::of(jacobian, exact, equation, meter,
                                              {point, shift, solver_options}, why_not)
                    : nullptr;
  };
  const auto colored = [&] {
    // Finding the colours takes about as long as using them.
    const PetscReal most_colors = most_cost / (2 * meter.prices[Prices::function]);
    return ColoredJacobian::find(equation, point.time, point.state, dt, most_colors, why_not);
  };
  const std::shared_ptr<Jacobian> programs = ProgramJacobian::find(equation);
  auto best = has_complete_jacobian(equation.ts()) ? tried(programs, true) : nullptr;
  // The misses of an approximate Jacobian add up over the slices, and so cost sweeps.
  if (!best || best->miss() > tuning::accurate_slack)
    if (auto exact = tried(colored(), true)) best = std::move(exact);
  linearization = best ? std::move(best) : tried(programs, false);
  return linearization ? "" : why_not;
}

Response CoarseSide::response() const {
  return [this](PetscReal time, Vec state, Vec rate, PetscReal length, Matrix &residuals) {
    const auto shifted = linearization->at({time, state, rate}, 1 / length, {});
    const Handle<Vec> right_side = duplicate(state);
    const Handle<Vec> solution = duplicate(state);
    for (PetscInt j = 0; j < residuals.columns(); ++j) {
      copy_in(residuals.column(j), right_side);
      shifted->solve(right_side, solution, tuning::accurate_rtol);
      copy_out(solution, residuals.column(j));
    }
  };
}

} // namespace pintcast
