#include "adjoint/transposed_tangent.hpp"

#include "spacetime/slicing.hpp"
#include "support/log_event.hpp"

namespace pintcast {
namespace {

const PetscReal sdirk_diagonal = 1 - std::sqrt(0.5);

} // namespace

TransposedTangent::TransposedTangent(CoarseKit &kit, Tape &tape, PetscInt top, PetscInt bottom,
                                     PetscInt steps)
    : kit_(&kit), stage_(duplicate(solution_of(kit.equation.ts()))), solved_(duplicate(stage_)) {
  const Logged logged(Event::coarse);
  const Handle<Vec> state = duplicate(stage_);
  const Handle<Vec> rate = duplicate(stage_);
  const auto read = [&](PetscInt step, Vec into) {
    const StageFrame &frame = tape.own_frame(step);
    frame.put_state(into);
    return frame.time();
  };
  steps = std::min(steps, top - bottom);
  try {
    kit.equation.speculate([&] {
      for (PetscInt n = 0; n < steps; ++n) {
        const PetscInt last = top - Slicing::share_start(top - bottom, steps, n);
        const PetscInt first = top - Slicing::share_start(top - bottom, steps, n + 1) + 1;
        const PetscReal end = read(last, rate);
        const PetscReal second = read(first, state);
        const PetscReal start = second - tape.own_frame(first).step_size();
        check(VecAXPY(rate, -1, state));
        if (last > first) check(VecScale(rate, 1 / (end - second)));
        const PetscReal middle = (start + end) / 2;
        const PetscReal near = read(std::max(first, (first - 1 + last) / 2), state);
        check(VecAXPY(state, middle - near, rate));
        steps_.push_back(factor({middle, state, rate}, end - start));
      }
    });
  } catch (const PropagationFailure &) {
    steps_.clear();
  }
}

TransposedTangent::Step TransposedTangent::factor(const OwnJacobian::Point &point, PetscReal length) const {
  OwnJacobian &jacobian = *kit_->jacobian;
  Step step;
  step.shift = 1 / (sdirk_diagonal * length);
  const Handle<Mat> matrix = jacobian.new_matrix();
  jacobian.evaluate(point, 1, step.shift, matrix);
  check(KSPCreate(comm_of(point.state), step.solver.out()));
  kit_->configure(step.solver);
  check(KSPSetOperators(step.solver, matrix, matrix));
  CoarseKit::factor(step.solver);
  if (!jacobian.mass_is_diagonal()) {
    // The residual is nearly linear in the rate, so a long difference is the more exact.
    step.mass = jacobian.new_matrix();
    jacobian.evaluate(point, 0, 1e4 * step.shift, step.mass);
    check(MatScale(step.mass, 1e-4 / step.shift));
  } else if (!kit_->equation.has_unit_mass()) {
    step.mass_diagonal = duplicate(point.state);
    jacobian.mass_diagonal(point, step.shift, step.mass_diagonal);
  }
  return step;
}

void TransposedTangent::solve(const Step &step, Vec known, Vec result) const {
  check(KSPSolveTranspose(step.solver, known, solved_));
  if (asked(KSPGetConvergedReason, step.solver.get()) < 0)
    throw PropagationFailure(PETSC_ERR_NOT_CONVERGED, "The transposed tangent's linear solver has failed");
  if (step.mass != nullptr)
    check(MatMultTranspose(step.mass, solved_, result));
  else if (step.mass_diagonal != nullptr)
    check(VecPointwiseMult(result, step.mass_diagonal, solved_));
  else
    check(VecCopy(solved_, result));
}

void TransposedTangent::apply(Vec gradient) {
  if (steps_.empty()) return;
  const Logged logged(Event::coarse);
  const PetscReal carried = (1 - sdirk_diagonal) / sdirk_diagonal;
  try {
    kit_->equation.speculate([&] {
      for (const Step &step : steps_) {
        solve(step, gradient, stage_);
        check(VecAXPBY(stage_, (1 - carried) * step.shift, carried * step.shift * step.shift, gradient));
        solve(step, stage_, gradient);
      }
    });
  } catch (const PropagationFailure &) {
    steps_.clear();
  }
}

} // namespace pintcast
