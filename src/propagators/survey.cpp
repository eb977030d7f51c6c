#include "propagators/survey.hpp"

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

Survey::Survey(CoarseKit &kit, Vec like, PetscInt slices)
    : kit_(kit), integrator_(kit, TSROSW, like), scratch_(duplicate(like)),
      remembers_all_(states_that_fit(like) >= std::max<PetscInt>(32, 2 * slices)),
      path_(remembers_all_ ? states_that_fit(like) : slices + 4) {
  TS ts = integrator_.ts();
  TSAdapt adapt = asked(TSGetAdapt, ts);
  check(TSAdaptSetType(adapt, TSADAPTBASIC));
  check(TSAdaptSetSafety(adapt, 0.8, 0.5));
  check(TSSetMaxSNESFailures(ts, -1));
  check(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
}

PetscReal Survey::steps_for(const CoarseKit &kit, PetscReal effort) {
  constexpr PetscReal stages = 4;
  return effort /
         (kit.factoring_effort + stages * (kit.solving_effort + 5 * kit.meter.effort_of_function() + 4000));
}

PetscReal Survey::steps_like(PetscReal dt) const {
  const std::size_t early = std::min<std::size_t>(3, times_.size() - 1);
  return (times_[early] - times_[0]) / dt * crowding_.back() / crowding_[early];
}

void Survey::set_tolerance(PetscReal tolerance) {
  Gauge(kit_.equation.fields(), integrator_.state()).typical_entries(scratch_, 1e-2);
  check(VecScale(scratch_, tolerance));
  check(TSSetTolerances(integrator_.ts(), PETSC_DEFAULT, scratch_, tolerance, nullptr));
}

void Survey::remember(const Reals &needed, bool last) {
  const auto add = [&](PetscReal time, Vec state) {
    const auto read = [&](Reals &rows) {
      rows.resize(local_size(state));
      copy_out(state, rows.data());
    };
    path_.add(time, read, last);
  };
  if (remembers_all_ || times_.size() == 1) return add(reached(), integrator_.state());
  for (const PetscReal time : needed) {
    if (time <= times_[times_.size() - 2] || time > reached()) continue;
    check(TSInterpolate(integrator_.ts(), time, scratch_));
    add(time, scratch_);
  }
}

void Survey::run(const Instant &start, Vec state, PetscReal end_time, PetscReal steps, const Reals &needed) {
  const Logged logged(Event::coarse);
  TS ts = integrator_.ts();
  TS program = kit_.equation.ts();
  const PetscReal length = end_time - start.time;
  const Work before = kit_.meter.counted;
  const auto steps_taken = [&] {
    return kit_.meter.counted.steps - before.steps + kit_.meter.counted.rejected_steps -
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
    check(PetscInfo(nullptr, "Parareal: the survey failed: %s\n", failure.what()));
  }
}

} // namespace pintcast
