#include "adjoint/tangent_plan.hpp"

#include "adjoint/tuning.hpp"
#include "coarse/tuning.hpp"

namespace pintcast {
namespace {

/// On the critical path.
struct Price {
  PetscReal fixed;
  PetscReal per_step;
  PetscReal bytes_per_step;

  PetscReal of(PetscInt steps) const { return fixed + per_step * static_cast<PetscReal>(steps); }
};

/// There are about three chains, but the series of the later ones are short.
Price exponential_price(const ColoredJacobian &jacobian, const AdjointFacts &facts) {
  const PetscReal nonzeros = jacobian.nonzeros();
  const PetscReal in_all_chains = 2 * facts.costs * facts.product_cost;
  return {in_all_chains * exponential_products(0, facts.stiffness),
          in_all_chains * exponential_products(facts.slices, 0) + 2 * facts.jacobian_cost, 24 * nonzeros};
}

Price implicit_price(const Linearization &linearization, const AdjointFacts &facts) {
  return {0,
          linearization.costs.of_operator() +
              3 * facts.costs * facts.slices * 2 * linearization.cost_of_solve(tuning::adjoint_rtol),
          linearization.bytes};
}

PetscInt affordable_steps(const Price &price, const AdjointFacts &facts) {
  if (facts.steps) return *facts.steps;
  PetscInt steps = tuning::most_adjoint_steps;
  while (steps > 1 &&
         (price.of(steps) > facts.budget() ||
          price.bytes_per_step * static_cast<PetscReal>(steps) > tuning::adjoint_bytes_per_slice))
    steps /= 2;
  return price.of(steps) < std::max(facts.serial_cost / 2, facts.budget()) ? steps : 0;
}

} // namespace

PetscReal AdjointFacts::budget() const {
  return std::max(affordable_loss(serial_cost) / 2,
                  serial_cost *
                      std::min(tuning::adjoint_tangent_share, tuning::adjoint_tangent_sweeps / slices));
}

TangentPlan plan_tangents(const ColoredJacobian &jacobian, const AdjointFacts &facts,
                          const std::function<const Linearization *()> &linearize) {
  const Price series = exponential_price(jacobian, facts);
  const TangentPlan exponential{true, affordable_steps(series, facts)};
  // Even the trial of a wide factorization costs about as much as a sweep.
  const PetscReal cheap = std::max(facts.budget(), jacobian.is_narrow() ? 0 : facts.serial_cost / 8);
  if (series.of(1) <= cheap) return exponential;
  const Linearization *linearization = linearize();
  if (linearization == nullptr) return {};

  const Price solves = implicit_price(*linearization, facts);
  return series.of(1) <= solves.of(tuning::implicit_steps_per_exponential) && exponential.steps > 0
             ? exponential
             : TangentPlan{false, affordable_steps(solves, facts)};
}

} // namespace pintcast
