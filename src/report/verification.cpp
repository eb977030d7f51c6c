#include "report/verification.hpp"

#include "internals/progress.hpp"
#include "internals/recovery.hpp"
#include "internals/ts_state.hpp"
#include "report/integrator_error.hpp"
#include "spacetime/output.hpp"
#include "support/clock.hpp"
#include "support/print.hpp"

namespace pintcast {

void Verifier::count_own_step(double cpu, double wall, PetscReal nonlinear_iterations) {
  if (timed_to_end_) return;
  figures_.cpu_seconds += cpu;
  figures_.wall_seconds += wall;
  figures_.nonlinear_iterations += nonlinear_iterations;
}

void Verifier::take_plain_steps(const Slicing &slicing, PetscInt slices, std::optional<PetscReal> end,
                                Verification &spent) {
  if (end) check(TSSetMaxTime(ts_, *end));
  if (slicing.adaptive()) {
    // Only so do the two solves end at the same time.
    check(TSSetExactFinalTime(ts_, TS_EXACTFINALTIME_MATCHSTEP));
    check(
        TSSetTimeStep(ts_, std::min(asked(TSGetTimeStep, ts_), limits_of(ts_).time - asked(TSGetTime, ts_))));
  }
  const auto keep = [&] {
    states_.push_back(copy_of_state(ts_));
    times_.push_back(asked(TSGetTime, ts_));
  };
  for (PetscInt next = 1;;) {
    const SolverCounts counts = step_quietly(ts_);
    spent.nonlinear_iterations += static_cast<PetscReal>(counts.nonlinear_iterations);
    if (asked(TSGetConvergedReason, ts_) < 0) return;
    check(TSPostEvaluate(ts_));
    check(TSPostStep(ts_));
    const bool at_boundary =
        !slicing.adaptive() && next <= slices && asked(TSGetStepNumber, ts_) >= slicing.boundary(next).step;
    const bool ended = asked(TSGetConvergedReason, ts_) != TS_CONVERGED_ITERATING;
    if (at_boundary || ended) keep();
    if (at_boundary) ++next;
    if (ended) return;
    check(TSPreStep(ts_));
  }
}

void Verifier::solve_plainly(const Slicing &slicing, PetscInt slices, std::optional<PetscReal> end) {
  states_.clear();
  times_.clear();
  Verification spent;
  if (comms_.group() == 0) {
    Snapshot found;
    take_snapshot(ts_, found);
    const SavedProgress saved(ts_);
    const MutedOutput muted;
    spent.wall_seconds = -wall_seconds();
    // A failure leaves states missing, which shows as an infinite error.
    (void)comms_.attempt_in_group([&] {
      const CpuTimer timer(spent.cpu_seconds);
      speculatively(ts_, [&] { take_plain_steps(slicing, slices, end, spent); });
    });
    spent.wall_seconds += wall_seconds();
    if (asked(TSGetConvergedReason, ts_) < 0) figures_.error = std::numeric_limits<PetscReal>::infinity();
    steps_ = asked(TSGetStepNumber, ts_) - instant_of(found).step;
    restore_snapshot(found, ts_);
  }
  await_first_group();
  times_.resize(static_cast<std::size_t>(comms_.largest(static_cast<PetscReal>(times_.size()))));
  broadcast(comms_.time(), 0, times_.data(), times_.size());
  count_own_step(comms_.largest(spent.cpu_seconds), comms_.largest(spent.wall_seconds),
                 comms_.largest(spent.nonlinear_iterations));
}

void Verifier::await_first_group() const {
  MPI_Request request = MPI_REQUEST_NULL;
  check_mpi(MPI_Ibarrier(comms_.time(), &request));
  wait_asleep(request);
}

void Verifier::measure_integrator() {
  PetscReal error = -1;
  // Hooks that act on the steps would be shown steps that the program never takes.
  if (comms_.group() == 0 && !times_.empty() && std::isfinite(figures_.error) && !has_step_hooks(ts_)) {
    const MutedOutput muted;
    error = integrator_error(ts_, states_.back(), times_.back(), steps_).value_or(-1);
  }
  await_first_group();
  if ((error = comms_.largest(error)) >= 0) figures_.integrator_error = error;
}

void Verifier::solve_ahead(const Slicing &slicing) {
  wall_spent_ -= wall_seconds();
  solve_plainly(slicing, slicing.slices(), std::nullopt);
  measure_integrator();
  ahead_ = timed_to_end_ = true;
  wall_spent_ += wall_seconds();
}

void Verifier::compare(TsEquation &equation, const Slicing &slicing, const Snapshot &origin,
                       Iteration &iteration, const IterationResult &result, PetscReal end_time,
                       bool end_alone) {
  wall_spent_ -= wall_seconds();
  const PetscInt slices = result.slices();
  if (!ahead_) {
    restore_snapshot(origin, ts_);
    solve_plainly(slicing, slices, slicing.adaptive() ? end_time : end_time - 1e-6 * slicing.boundary(0).dt);
  }
  const Handle<Vec> plain = copy_of_state(ts_);
  const PetscReal length = end_time - slicing.boundary(0).time;
  Reals errors(equation.fields().names.size() + 1);
  for (PetscInt n = end_alone ? slices - 1 : 0; n < slices; ++n) {
    const PetscReal time = n + 1 < slices ? slicing.boundary(n + 1).time : end_time;
    const auto found = std::find_if(times_.begin(), times_.end(), [&](PetscReal kept) {
      return std::abs(kept - time) <= 1e-6 * slicing.boundary(n).dt;
    });
    if (found == times_.end()) continue;
    if (comms_.group() == 0) check(VecCopy(states_[found - times_.begin()], plain));
    broadcast(comms_.time(), 0, WriteArray(plain).data(), local_size(plain));
    if (slicing.owner(n) != comms_.group()) continue;
    const FieldNorm field_norm = equation.field_norm_at(time, plain, length, nullptr);
    check(VecAXPY(plain, -1, iteration.end_of(n)));
    const Reals of_fields = field_norm.relative_norms(plain);
    for (std::size_t field = 0; field < of_fields.size(); ++field) {
      PetscReal &error = errors[std::min(field, errors.size() - 1)];
      error = std::max(error, of_fields[field]);
    }
  }
  reduce(comms_.time(), MPI_MAX, errors.data(), errors.size());
  const auto worst = std::max_element(errors.begin(), errors.end());
  const PetscReal before = comms_.largest(figures_.error);
  if (*worst > before && equation.fields().names.size() > 1)
    figures_.field = equation.fields().names[worst - errors.begin()];
  // Windows that are compared one by one each add their own error.
  figures_.error = ahead_ ? std::max(before, *worst) : before + *worst;
  wall_spent_ += wall_seconds();
}

} // namespace pintcast
