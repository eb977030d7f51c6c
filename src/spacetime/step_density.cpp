#include "spacetime/step_density.hpp"

#include <algorithm>
#include <numeric>

namespace pintcast {
namespace {

PetscReal piecewise_linear(const Reals &from, const Reals &to, PetscReal value) {
  const auto after = std::upper_bound(from.begin() + 1, from.end() - 1, value) - from.begin();
  return to[after - 1] +
         (value - from[after - 1]) * (to[after] - to[after - 1]) / (from[after] - from[after - 1]);
}

} // namespace

PetscReal StepDensity::steps_until(PetscReal time) const { return piecewise_linear(times, steps, time); }

PetscReal StepDensity::time_after(PetscReal number) const { return piecewise_linear(steps, times, number); }

StepDensity steps_through(const Reals &times) {
  StepDensity density{times, Reals(times.size())};
  std::iota(density.steps.begin(), density.steps.end(), 0);
  return density;
}

} // namespace pintcast
