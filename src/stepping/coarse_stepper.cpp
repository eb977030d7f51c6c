#include "stepping/coarse_stepper.hpp"

#include "stepping/step.hpp"
#include "stepping/suitability.hpp"
#include "stepping/ts_equation.hpp"
#include "stepping/ts_state.hpp"
#include "support/log_event.hpp"

#include <cmath>

namespace pintcast {

CoarseStepper::CoarseStepper(TS ts, const Slicing &slicing, Work &work, std::string type,
                             std::optional<PetscInt> steps)
    : ts_(ts), slicing_(slicing), work_(work), type_(std::move(type)), steps_(steps) {
  require(is_second_order(ts) == (type_ == TSALPHA2), PETSC_ERR_ARG_INCOMP, "The integrator '", type_,
          "' cannot be the coarse propagator or initializer of a ", is_second_order(ts) ? "second" : "first",
          "-order equation. Choose ", is_second_order(ts) ? TSALPHA2 : TSBEULER, " or none");
  const std::string fine = as_object(ts)->type_name;
  require(can_restart(type_) && shares_solver(type_) && shares_solver(fine), PETSC_ERR_SUP,
          "The integrator '", type_,
          "' cannot be the coarse propagator or initializer beside the fine integrator '", fine, "'. Choose ",
          shares_solver(fine) ? rannacher_method : "local", " or none");
  if (const auto formula = TsEquation(ts).theta_formula())
    fine_diffusion_ = std::max<PetscReal>(0, 2 * formula->theta - 1);
  if (const auto error =
          attempt([&] { integrator_.emplace(ts, type_ == rannacher_method ? TSTHETA : type_); }))
    fail(error->code(), "The integrator '", type_,
         "' cannot be the coarse propagator or initializer here: ", error->what(),
         ". Choose another, such as beuler");
}

PetscInt CoarseStepper::steps_in(PetscInt slice) const {
  constexpr PetscInt fewest_accurate = 6;
  if (slicing_.adaptive()) return steps_.value_or(fewest_accurate);
  const PetscInt fine = slicing_.steps_in(slice);
  const PetscInt balanced = std::max(fewest_accurate, fine / (2 * slicing_.slices()));
  return std::clamp<PetscInt>(steps_.value_or(std::min(balanced, fine / 6)), 1, fine);
}

void CoarseStepper::take_steps(PetscInt steps, PetscReal length) {
  ts_->time_step = length / static_cast<PetscReal>(steps);
  for (const PetscInt last = ts_->steps + steps; ts_->steps < last;) take_step(ts_, work_);
}

void CoarseStepper::take_rannacher_steps(PetscInt steps, PetscReal length, PetscReal fine_dt) {
  // A first step of this size makes the same leading error as all the fine steps of the slice.
  const PetscReal matching = std::sqrt(fine_diffusion_ * fine_dt * length);
  const PetscReal even = length / static_cast<PetscReal>(steps);
  const PetscReal first = steps == 1 ? length : std::clamp(matching, even / 3, length / 2);
  check(TSThetaSetTheta(ts_, 1));
  take_steps(1, first);
  check(TSThetaSetTheta(ts_, 0.5));
  if (steps > 1) take_steps(steps - 1, length - first);
}

void CoarseStepper::advance(PetscInt slice, Vec start, Vec end) {
  const Logged logged(Event::coarse);
  const SecondIntegrator::Turn turn(*integrator_);
  const HiddenOutputTimes hidden(ts_);
  const Override<TSExactFinalTimeOption> uncut(ts_->exact_final_time, TS_EXACTFINALTIME_STEPOVER);
  // A retry with a smaller step would not reach the end of the slice.
  const Override<PetscInt> no_retry(ts_->max_reject, 0);
  const Instant &from = slicing_.boundary(slice);
  const PetscReal length = slicing_.boundary(slice + 1).time - from.time;
  write_state(start, ts_);
  restart_at(ts_, from);
  speculatively(ts_, [&] {
    if (type_ == rannacher_method)
      take_rannacher_steps(steps_in(slice), length, slicing_.adaptive() ? 0 : from.dt);
    else
      take_steps(steps_in(slice), length);
  });
  read_state(ts_, end);
}

} // namespace pintcast
