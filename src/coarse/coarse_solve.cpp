#include "coarse/coarse_solve.hpp"

#include "internals/events.hpp"
#include "internals/ts_state.hpp"
#include "support/collective.hpp"
#include "support/log_event.hpp"

namespace pintcast {
namespace {

PetscInt states_that_fit(Vec like) {
  const PetscInt rows = global_size(like) / size_of(comm_of(like)) + 1;
  return std::min<PetscInt>(4000000 / rows, 4096);
}

} // namespace

CoarseSolve::CoarseSolve(CoarseSide &side, Vec like, PetscInt slices)
    : side_(side), integrator_(side, TSROSW, like), scratch_(duplicate(like)),
      remembers_all_(states_that_fit(like) >= std::max<PetscInt>(32, 2 * slices)),
      path_(remembers_all_ ? states_that_fit(like) : slices + 4) {
  TS ts = integrator_.ts();
  TSAdapt adapt = asked(TSGetAdapt, ts);
  check(TSAdaptSetType(adapt, TSADAPTBASIC));
  check(TSAdaptSetSafety(adapt, 0.8, 0.5));
  check(TSSetMaxSNESFailures(ts, -1));
  check(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
}

PetscReal CoarseSolve::steps_for(const CoarseSide &side, PetscReal cost) {
  constexpr PetscReal stages = 4;
  const Linearization &linearization = *side.linearization;
  return cost / (linearization.costs.of_operator() +
                 stages * (linearization.cost_of_solve(tuning::accurate_rtol) +
                           side.meter.prices[Prices::function] + tuning::stage_overhead));
}

PetscReal CoarseSolve::steps_like(PetscReal dt) const {
  const std::size_t early = std::min<std::size_t>(3, times_.size() - 1);
  return (times_[early] - times_[0]) / dt * crowding_.back() / crowding_[early];
}

void CoarseSolve::set_tolerance(PetscReal tolerance) {
  FieldNorm(side_.equation.fields(), integrator_.state()).typical_entries(scratch_, 1e-2);
  check(VecScale(scratch_, tolerance));
  check(TSSetTolerances(integrator_.ts(), PETSC_DEFAULT, scratch_, tolerance, nullptr));
}

void CoarseSolve::remember(const Reals &needed, bool last) {
  if (remembers_all_ || times_.size() == 1) return path_.add(reached(), integrator_.state(), last);
  for (const PetscReal time : needed) {
    if (time <= times_[times_.size() - 2] || time > reached()) continue;
    check(TSInterpolate(integrator_.ts(), time, scratch_));
    path_.add(time, scratch_, last);
  }
}

void CoarseSolve::run(const Instant &start, Vec state, PetscReal end_time, PetscReal steps,
                      const Reals &needed) {
  const Logged logged(Event::coarse);
  TS ts = integrator_.ts();
  TS program = side_.equation.ts();
  const PetscReal length = end_time - start.time;
  const Work before = side_.meter.counted;
  const auto steps_taken = [&] {
    return side_.meter.counted.steps - before.steps + side_.meter.counted.rejected_steps -
           before.rejected_steps;
  };
  const auto take_steps = [&] {
    times_ = {start.time};
    crowding_ = {0};
    remember(needed, false);
    std::optional<EventWatch> events;
    if (has_events(program) && !is_second_order(program)) events.emplace(program, start.time, state);
    check(TSSetMaxTime(ts, end_time));
    check(TSSetTimeStep(ts, std::min(std::max(start.dt, 0.1 * length / steps), length)));
    for (PetscReal tolerance = std::clamp(30 / std::pow(steps, 2.5), 1e-6, 3e-2);;) {
      set_tolerance(tolerance);
      integrator_.step();
      times_.push_back(asked(TSGetTime, ts));
      // The error estimate of these steps is of third order.
      crowding_.push_back(crowding_.back() + std::cbrt(tolerance));
      check(VecCopy(integrator_.state(), scratch_));
      met_event_ = events && events->meets_event(reached(), scratch_);
      const PetscReal done = (reached() - start.time) / length;
      const bool last = done > 1 - 1e-12 || met_event_ || steps_taken() > 1.3 * steps;
      remember(needed, last);
      if (last) return;
      // Transients come early, so they may have more than their share.
      if (steps_taken() > steps * (0.3 + 0.7 * done)) tolerance = std::min(0.1, 1.5 * tolerance);
      if (steps_taken() < 0.7 * steps * done) tolerance = std::max(1e-8, tolerance / 1.3);
    }
  };
  try {
    integrator_.run(start.time, state, take_steps);
  } catch (const PropagationFailure &failure) {
    inform("the coarse solve failed: ", failure.what());
  }
}

} // namespace pintcast
