// The transpose of the two-stage SDIRK method, with the Jacobian frozen in the middle of each step.
#include "adjoint/transposed_tangent.hpp"

namespace pintcast {
namespace {

const PetscReal sdirk_diagonal = 1 - std::sqrt(0.5);

class ImplicitTangent : public TransposedTangent {
public:
  ImplicitTangent(CoarseKit &kit, TapePath &path, PetscInt steps)
      : kit_(kit), stage_(duplicate(solution_of(kit.equation.ts()))), solved_(duplicate(stage_)) {
    for (const auto &[start, length] : path.pieces(steps))
      steps_.push_back(factor(path.at(start + length / 2), length));
  }

  void apply(Vec gradient, PetscReal) override {
    const PetscReal carried = (1 - sdirk_diagonal) / sdirk_diagonal;
    for (const Step &step : steps_) {
      solve(step, gradient, stage_);
      check(VecAXPBY(stage_, (1 - carried) * step.shift, carried * step.shift * step.shift, gradient));
      solve(step, stage_, gradient);
    }
  }

private:
  struct Step {
    Handle<KSP> solver;
    /// dF/dx' is one of these, or the identity.
    Handle<Mat> mass;
    Handle<Vec> mass_diagonal;
    PetscReal shift = 0;
  };

  Step factor(const OwnJacobian::Point &point, PetscReal length) const;
  void solve(const Step &step, Vec known, Vec result) const;

  CoarseKit &kit_;
  std::vector<Step> steps_;
  Handle<Vec> stage_, solved_;
};

ImplicitTangent::Step ImplicitTangent::factor(const OwnJacobian::Point &point, PetscReal length) const {
  OwnJacobian &jacobian = *kit_.jacobian;
  Step step;
  step.shift = 1 / (sdirk_diagonal * length);
  const Handle<Mat> matrix = jacobian.new_matrix();
  jacobian.evaluate(point, 1, step.shift, matrix);
  check(KSPCreate(comm_of(point.state), step.solver.out()));
  kit_.configure(step.solver);
  check(KSPSetOperators(step.solver, matrix, matrix));
  CoarseKit::factor(step.solver);
  if (!jacobian.mass_is_diagonal()) {
    // The residual is nearly linear in the rate, so a long difference is the more exact.
    step.mass = jacobian.new_matrix();
    jacobian.evaluate(point, 0, 1e4 * step.shift, step.mass);
    check(MatScale(step.mass, 1e-4 / step.shift));
  } else if (!kit_.equation.has_unit_mass()) {
    step.mass_diagonal = duplicate(point.state);
    jacobian.mass_diagonal(point, step.shift, step.mass_diagonal);
  }
  return step;
}

void ImplicitTangent::solve(const Step &step, Vec known, Vec result) const {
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

} // namespace

std::unique_ptr<TransposedTangent> implicit_tangent(CoarseKit &kit, TapePath &path, PetscInt steps) {
  return std::make_unique<ImplicitTangent>(kit, path, steps);
}

} // namespace pintcast
