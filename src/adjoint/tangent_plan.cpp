#include "adjoint/tangent_plan.hpp"

#include "parareal/judge.hpp"

namespace pintcast {
namespace {

constexpr PetscInt most_steps = 8;
constexpr PetscReal bytes_per_slice = 48e6;

/// On the critical path.
struct Price {
  PetscReal fixed;
  PetscReal per_step;
  PetscReal bytes_per_step;

  PetscReal of(PetscInt steps) const { return fixed + per_step * static_cast<PetscReal>(steps); }
};

/// There are about three chains, but the series of the later ones are short.
Price exponential_price(const CoarseKit &kit, const AdjointFacts &facts) {
  const PetscReal nonzeros = kit.jacobian->nonzeros();
  const PetscReal in_all_chains = 2 * facts.costs * (1.2 * nonzeros + kit.meter.effort_of_function() / 2);
  return {in_all_chains * exponential_products(0, facts.stiffness),
          in_all_chains * exponential_products(facts.slices, 0) + 2 * facts.jacobian_effort, 24 * nonzeros};
}

Price implicit_price(const CoarseKit &kit, const AdjointFacts &facts) {
  return {0, kit.factoring_effort + 3 * facts.costs * facts.slices * 2 * kit.solving_effort,
          kit.bytes_per_factorization};
}

/// A power of two, so that similar solves agree and can learn from each other.
PetscInt affordable_steps(const Price &price, const AdjointFacts &facts) {
  if (facts.steps) return *facts.steps;
  PetscInt steps = most_steps;
  while (steps > 1 && (price.of(steps) > facts.budget() ||
                       price.bytes_per_step * static_cast<PetscReal>(steps) > bytes_per_slice))
    steps /= 2;
  return price.of(steps) < std::max(facts.serial_effort / 2, facts.budget()) ? steps : 0;
}

} // namespace

PetscReal AdjointFacts::budget() const {
  return std::max(affordable_loss(serial_effort) / 2, serial_effort * std::min(0.1, 1.5 / slices));
}

TangentPlan plan_tangents(CoarseKit &kit, const AdjointFacts &facts,
                          const std::function<void()> &try_solver) {
  const Price series = exponential_price(kit, facts);
  const TangentPlan exponential{true, affordable_steps(series, facts)};
  // Even the trial of a wide factorization costs about as much as a sweep.
  const PetscReal cheap = std::max(facts.budget(), kit.jacobian->is_narrow() ? 0 : facts.serial_effort / 8);
  if (series.of(1) <= cheap) return exponential;
  try_solver();
  if (!kit.jacobian) return {};
  // An exponential step is as accurate as several implicit ones.
  const Price solves = implicit_price(kit, facts);
  return series.of(1) <= solves.of(3) && exponential.steps > 0
             ? exponential
             : TangentPlan{false, affordable_steps(solves, facts)};
}

} // namespace pintcast
