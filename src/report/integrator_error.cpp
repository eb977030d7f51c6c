#include "report/integrator_error.hpp"

#include "internals/progress.hpp"
#include "internals/recovery.hpp"
#include "internals/snapshot.hpp"
#include "internals/ts_state.hpp"

namespace pintcast {
namespace {

/// Beyond this difference, one of the two solves is unstable or not yet converging at its order.
constexpr PetscReal asymptotic_range = 0.1;
/// Limits on the step size may keep the two solves too much alike.
constexpr PetscReal least_step_ratio = 1.2;

/// Of the steps just taken.
PetscInt order_of(TS ts) {
  PetscInt schemes = 0;
  const PetscInt *orders = nullptr;
  check(TSAdaptCandidatesGet(asked(TSGetAdapt, ts), &schemes, &orders, nullptr, nullptr, nullptr));
  if (schemes > 0) return orders[0];
  if (has_type(ts, TSTHETA)) return asked(TSThetaGetTheta, ts) == 0.5 ? 2 : 1;
  return has_type(ts, TSEULER) || has_type(ts, TSBEULER) ? 1 : 2;
}

/// A power of two can be taken back exactly.
void scale_tolerances(TS ts, PetscReal factor) {
  PetscReal atol = 0;
  PetscReal rtol = 0;
  Vec each_atol = nullptr;
  Vec each_rtol = nullptr;
  check(TSGetTolerances(ts, &atol, &each_atol, &rtol, &each_rtol));
  check(TSSetTolerances(ts, factor * atol, nullptr, factor * rtol, nullptr));
  if (each_atol != nullptr) check(VecScale(each_atol, factor));
  if (each_rtol != nullptr && each_rtol != each_atol) check(VecScale(each_rtol, factor));
}

/// With steps about `stretch` times as long. Returns their number, or 0 if the solve fails.
PetscInt solve_stretched(TS ts, PetscReal stretch, PetscReal end, PetscInt plain_steps) {
  const Instant start = current_instant(ts);
  const PetscReal factor = std::pow(stretch, order_of(ts) + 1);
  scale_tolerances(ts, factor);
  const OnExit scale_back([&] { (void)attempt([&] { scale_tolerances(ts, 1 / factor); }); });
  restart_at(ts, start);
  check(TSSetMaxTime(ts, end));
  check(TSSetMaxSteps(ts, start.step + 4 * plain_steps));
  check(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  check(TSSetTimeStep(ts, std::min(is_adaptive(ts) ? start.dt : stretch * start.dt, end - start.time)));
  const auto failure = attempt([&] {
    speculatively(ts, [&] {
      while (asked(TSGetConvergedReason, ts) == TS_CONVERGED_ITERATING) step_quietly(ts);
    });
  });
  const bool failed = failure || asked(TSGetConvergedReason, ts) != TS_CONVERGED_TIME;
  return reduced(comm_of(ts), MPI_MAX, failed ? 1 : 0) > 0 ? 0 : asked(TSGetStepNumber, ts) - start.step;
}

} // namespace

std::optional<PetscReal> integrator_error(TS ts, Vec plain, PetscReal end, PetscInt steps) {
  Snapshot origin;
  take_snapshot(ts, origin);
  // Longer steps cost less, but may be unstable.
  for (const PetscReal stretch : {2.0, 0.5}) {
    const SavedProgress saved(ts);
    const auto other_steps = static_cast<PetscReal>(solve_stretched(ts, stretch, end, steps));
    const Handle<Vec> difference = copy_of_state(ts);
    const auto order = static_cast<PetscReal>(order_of(ts));
    restore_snapshot(origin, ts);
    const PetscReal ratio = static_cast<PetscReal>(steps) / other_steps;
    if (other_steps == 0 || std::max(ratio, 1 / ratio) < least_step_ratio || !is_finite(difference)) continue;
    check(VecAXPY(difference, -1, plain));
    const Reals of_fields = TsEquation(ts)
                                .field_norm_at(end, plain, end - instant_of(origin).time, nullptr)
                                .relative_norms(difference);
    const PetscReal worst = *std::max_element(of_fields.begin(), of_fields.end());
    if (worst < asymptotic_range) return worst / std::abs(std::pow(ratio, order) - 1);
  }
  return std::nullopt;
}

} // namespace pintcast
