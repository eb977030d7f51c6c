// The transpose of the two-stage SDIRK method, with the Jacobian frozen in the middle of each step. Its
// diagonal is chosen to repeat the first-order error of a theta method.
#include "adjoint/transposed_tangent.hpp"
#include "adjoint/tuning.hpp"
#include "coarse/tuning.hpp"

namespace pintcast {
namespace {

class ImplicitTangent : public TransposedTangent {
public:
  ImplicitTangent(TsEquation &equation, Linearization &linearization, TapePath &path, PetscInt steps,
                  PetscReal stiffness)
      : stage_(duplicate(solution_of(equation.ts()))) {
    const std::optional<ThetaFormula> formula = equation.theta_formula();
    const PetscReal lag = formula ? std::clamp<PetscReal>(formula->theta - 0.5, 0, 0.5) : 0;
    for (const auto &[start, length, fine_steps] : path.pieces(steps)) {
      const PetscReal diagonal = 1 - std::sqrt(0.5 - lag / fine_steps);
      const StatePoint middle = path.at(start + (0.5 + lag / fine_steps) * length);
      steps_.push_back({linearization.at(middle, 1 / (diagonal * length), {true}), diagonal});
    }
    if (formula) prepare_ringing(linearization, formula->theta, path, stiffness);
  }

  void apply(Vec gradient, PetscReal) override {
    if (filter_) {
      check(VecCopy(gradient, stiff_part_));
      for (int pass = 0; pass < 2; ++pass) {
        filter_->resolve(stiff_part_, stage_, Direction::transposed, tuning::adjoint_rtol);
        check(VecAXPY(stiff_part_, -filter_->shift(), stage_));
      }
    }
    for (const Step &step : steps_)
      sdirk_step(*step.shifted, step.diagonal, Direction::transposed, tuning::adjoint_rtol, gradient, stage_);
    if (filter_) check(VecAXPY(gradient, ringing_, stiff_part_));
  }

private:
  struct Step {
    std::shared_ptr<ShiftedOperator> shifted;
    PetscReal diagonal;
  };

  /// Crank-Nicolson's m steps of size h leave (-1)^m exp(-4m / (h r)) of a mode with a large rate r, and all
  /// of an algebraic one. Two passes of a filter come close to that.
  void prepare_ringing(Linearization &linearization, PetscReal theta, TapePath &path, PetscReal stiffness) {
    const auto [start, length, fine_steps] = path.pieces(1).front();
    ringing_ = std::pow(1 - 1 / theta, fine_steps);
    if (stiffness < fine_steps * fine_steps / 2 ||
        !(std::abs(ringing_) > tuning::least_ringing && std::abs(ringing_) <= 1))
      return;
    filter_ = linearization.at(path.at(start + length / 2), 2 * fine_steps * fine_steps / length, {true});
    stiff_part_ = duplicate(stage_);
  }

  std::vector<Step> steps_;
  Handle<Vec> stage_;
  /// What the fine steps make of the stiffest modes, and how those are picked out.
  PetscReal ringing_ = 0;
  std::shared_ptr<ShiftedOperator> filter_;
  Handle<Vec> stiff_part_;
};

} // namespace

std::unique_ptr<TransposedTangent> implicit_tangent(TsEquation &equation, Linearization &linearization,
                                                    TapePath &path, PetscInt steps, PetscReal stiffness) {
  return std::make_unique<ImplicitTangent>(equation, linearization, path, steps, stiffness);
}

} // namespace pintcast
