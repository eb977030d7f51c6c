// The transpose of the two-stage SDIRK method, with the Jacobian frozen in the middle of each step. Its
// diagonal is chosen to repeat the first-order error of a theta method.
#include "adjoint/transposed_tangent.hpp"

namespace pintcast {
namespace {

class ImplicitTangent : public TransposedTangent {
public:
  ImplicitTangent(CoarseKit &kit, TapePath &path, PetscInt steps, PetscReal stiffness)
      : kit_(kit), stage_(duplicate(solution_of(kit.equation.ts()))), solved_(duplicate(stage_)) {
    const std::optional<ThetaFormula> formula = kit.equation.theta_formula();
    const PetscReal lag = formula ? std::clamp<PetscReal>(formula->theta - 0.5, 0, 0.5) : 0;
    for (const auto &[start, length, fine_steps] : path.pieces(steps)) {
      const PetscReal diagonal = 1 - std::sqrt(0.5 - lag / fine_steps);
      steps_.push_back(factor(path.at(start + (0.5 + lag / fine_steps) * length), 1 / (diagonal * length)));
      steps_.back().carried = (1 - diagonal) / diagonal;
    }
    prepare_ringing(path, stiffness);
  }

  void apply(Vec gradient, PetscReal) override {
    if (ringing_ != 0) {
      check(VecCopy(gradient, stiff_part_));
      for (int pass = 0; pass < 2; ++pass) {
        solve(filter_, stiff_part_, stage_);
        check(VecAXPY(stiff_part_, -filter_.shift, stage_));
      }
    }
    for (const Step &step : steps_) {
      const PetscReal carried = step.carried;
      solve(step, gradient, stage_);
      check(VecAXPBY(stage_, (1 - carried) * step.shift, carried * step.shift * step.shift, gradient));
      solve(step, stage_, gradient);
    }
    if (ringing_ != 0) check(VecAXPY(gradient, ringing_, stiff_part_));
  }

private:
  struct Step {
    Handle<KSP> solver;
    /// dF/dx' is one of these, or the identity.
    Handle<Mat> mass;
    Handle<Vec> mass_diagonal;
    PetscReal shift = 0;
    /// The weight of the first stage in the second.
    PetscReal carried = 0;
  };

  void prepare_ringing(TapePath &path, PetscReal stiffness);
  Step factor(const OwnJacobian::Point &point, PetscReal shift) const;
  void solve(const Step &step, Vec known, Vec result) const;

  CoarseKit &kit_;
  std::vector<Step> steps_;
  Handle<Vec> stage_, solved_;
  /// What the fine steps make of the stiffest modes, and how those are picked out.
  PetscReal ringing_ = 0;
  Step filter_;
  Handle<Vec> stiff_part_;
};

/// Crank-Nicolson's m steps of size h leave (-1)^m exp(-4m / (h r)) of a mode with a large rate r, and all of
/// an algebraic one. Two passes of a filter come close to that.
void ImplicitTangent::prepare_ringing(TapePath &path, PetscReal stiffness) {
  const std::optional<ThetaFormula> formula = kit_.equation.theta_formula();
  const auto [start, length, fine_steps] = path.pieces(1).front();
  if (!formula || stiffness < fine_steps * fine_steps / 2) return;
  const PetscReal left = std::pow(1 - 1 / formula->theta, fine_steps);
  if (!(std::abs(left) > 0.01 && std::abs(left) <= 1)) return;
  filter_ = factor(path.at(start + length / 2), 2 * fine_steps * fine_steps / length);
  stiff_part_ = duplicate(stage_);
  ringing_ = left;
}

ImplicitTangent::Step ImplicitTangent::factor(const OwnJacobian::Point &point, PetscReal shift) const {
  OwnJacobian &jacobian = *kit_.jacobian;
  Step step;
  step.shift = shift;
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

std::unique_ptr<TransposedTangent> implicit_tangent(CoarseKit &kit, TapePath &path, PetscInt steps,
                                                    PetscReal stiffness) {
  return std::make_unique<ImplicitTangent>(kit, path, steps, stiffness);
}

} // namespace pintcast
