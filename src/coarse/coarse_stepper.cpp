#include "coarse/coarse_stepper.hpp"

#include "coarse/tuning.hpp"
#include "internals/ts_state.hpp"
#include "stepping/suitability.hpp"
#include "support/log_event.hpp"

namespace pintcast {

CoarseStepper::CoarseStepper(CoarseSide &side, const Slicing &slicing, std::string type,
                             std::optional<PetscInt> steps)
    : side_(side), slicing_(slicing), type_(std::move(type)), steps_(steps) {
  if (const auto formula = side.equation.theta_formula())
    fine_diffusion_ = std::max<PetscReal>(0, 2 * formula->theta - 1);
}

void CoarseStepper::check_type(TS ts, const std::string &type) {
  require(
      type != TSALPHA2 || is_second_order(ts), PETSC_ERR_ARG_INCOMP, "The integrator '", type,
      "' cannot be the coarse propagator or initializer of a first-order equation. Choose beuler or none");
  require(can_restart(type) && type != TSIRK && type != TSEIMEX && type != TSMPRK &&
              type != TSBASICSYMPLECTIC,
          PETSC_ERR_SUP, "The integrator '", type,
          "' cannot be the coarse propagator or initializer. Choose ", rannacher_method, " or none");
}

bool CoarseStepper::is_implicit(const std::string &type) {
  return type != TSEULER && type != TSRK && type != TSSSP;
}

PetscInt CoarseStepper::steps_in(PetscInt slice) const {

  if (slicing_.adaptive()) return steps_.value_or(tuning::fewest_accurate_steps);
  const PetscInt fine = slicing_.steps_in(slice);
  const PetscInt balanced = std::max(tuning::fewest_accurate_steps, fine / (2 * slicing_.slices()));
  return std::clamp<PetscInt>(steps_.value_or(std::min(balanced, fine / 6)), 1, fine);
}

void CoarseStepper::take_steps(PetscInt steps, PetscReal length) {
  check(TSSetTimeStep(integrator_->ts(), length / static_cast<PetscReal>(steps)));
  for (PetscInt step = 0; step < steps; ++step) integrator_->step();
}

void CoarseStepper::take_rannacher_steps(PetscInt steps, PetscReal length, PetscReal fine_dt) {
  // A first step of this size makes the same leading error as all the fine steps of the slice.
  const PetscReal matching = std::sqrt(fine_diffusion_ * fine_dt * length);
  const PetscReal even = length / static_cast<PetscReal>(steps);
  const PetscReal first = steps == 1 ? length : std::clamp(matching, even / 3, length / 2);
  check(TSThetaSetTheta(integrator_->ts(), 1));
  take_steps(1, first);
  check(TSThetaSetTheta(integrator_->ts(), 0.5));
  if (steps > 1) take_steps(steps - 1, length - first);
}

void CoarseStepper::advance(PetscInt slice, Vec start, Vec end) {
  const Logged logged(Event::coarse);
  if (!integrator_) {
    // On the first-order system, the midpoint rule is what alpha2 is by default.
    integrator_.emplace(side_, type_ == rannacher_method || type_ == TSALPHA2 ? TSTHETA : type_, start);
    // A retry with a smaller step would not reach the end of the slice.
    check(TSSetMaxStepRejections(integrator_->ts(), 0));
    if (side_.adapt_integrator) side_.adapt_integrator(integrator_->ts());
  }
  const Instant &from = slicing_.boundary(slice);
  const PetscReal length = slicing_.length_of(slice);
  integrator_->run(from.time, start, [&] {
    if (type_ == rannacher_method)
      take_rannacher_steps(steps_in(slice), length, slicing_.adaptive() ? 0 : from.dt);
    else
      take_steps(steps_in(slice), length);
  });
  check(VecCopy(integrator_->state(), end));
}

} // namespace pintcast
