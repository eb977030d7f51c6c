// The part of TsTangent that is a FrozenEquation.
#include "coarse/ts_tangent.hpp"
#include "coarse/tuning.hpp"
#include "support/log_event.hpp"

namespace pintcast {
namespace {

class FrozenShifted : public FrozenOperator {
public:
  FrozenShifted(TsEquation &equation, std::shared_ptr<ShiftedOperator> shifted)
      : equation_(equation), shifted_(std::move(shifted)) {}

  PetscReal shift() const override { return shifted_->shift(); }
  void solve(Vec right_side, Vec solution) override {
    equation_.speculate([&] { shifted_->solve(right_side, solution, tuning::frozen_rtol); });
  }
  /// A loose solve leaves a share of its right side, so that is the smaller of those for the state and for
  /// its change. Else the stiff components of a rough vector would spoil its slow ones.
  void step(Vec vector, Vec result) override {
    if (mass_ == nullptr) {
      stiffness_ = duplicate(vector);
      mass_ = duplicate(vector);
    }
    multiply(vector, stiffness_, mass_);
    const bool for_change = norm(stiffness_) < shift() * norm(mass_);
    solve(for_change ? stiffness_ : mass_, result);
    check(for_change ? VecAYPX(result, -1, vector) : VecScale(result, shift()));
  }
  PetscReal growth_bound() override { return shifted_->growth_bound(); }
  void multiply(Vec vector, Vec stiffness, Vec mass) override {
    equation_.speculate([&] {
      shifted_->apply(vector, stiffness);
      shifted_->apply_mass(vector, mass);
    });
    check(VecAXPY(stiffness, -shift(), mass));
  }

private:
  TsEquation &equation_;
  std::shared_ptr<ShiftedOperator> shifted_;
  Handle<Vec> stiffness_, mass_;
};

} // namespace

std::unique_ptr<FrozenOperator> TsTangent::freeze(PetscInt slice, PetscReal shift, Vec end) {
  const Logged logged(Event::coarse);
  const std::vector<Node> &nodes = slices_[slice].nodes[low_accuracy];
  if (nodes.empty()) throw PropagationFailure(PETSC_ERR_ARG_WRONGSTATE, "the slice has taken no step");
  const Node &node = nodes[nodes.size() / 2];
  end != nullptr ? check(VecCopy(end, stage_)) : copy_in(node.state.data(), stage_);
  const PetscReal time = end != nullptr ? slicing_.boundary(slice + 1).time : node.time;
  copy_in(node.rate.data(), right_side_);
  std::shared_ptr<ShiftedOperator> shifted;
  side_.equation.speculate([&] {
    shifted = side_.linearization->at({time, stage_, right_side_}, shift,
                                      {true, end != nullptr ? tuning::good_jacobian : 0});
  });
  return std::make_unique<FrozenShifted>(side_.equation, std::move(shifted));
}

FrozenEquation::Costs TsTangent::frozen_costs(PetscReal slices) const {
  const Linearization &linearization = *side_.linearization;
  const PetscReal solve = linearization.cost_of_solve(tuning::frozen_rtol);
  const bool iterates = solve > linearization.costs.solve;
  return {linearization.costs.of_operator(),
          solve * (iterates ? std::pow(std::max<PetscReal>(1, slices), tuning::iterations_by_length) : 1),
          std::min(side_.meter.prices[Prices::function], linearization.costs.solve / 2)};
}

std::unique_ptr<FrozenOperator> TsTangent::kept_operator(PetscInt slice) {
  const std::vector<std::shared_ptr<ShiftedOperator>> &factors = slices_[slice].factors;
  if (factors.empty()) return nullptr;
  return std::make_unique<FrozenShifted>(side_.equation, factors[factors.size() / 2]);
}

PetscReal TsTangent::fine_growth(PetscInt slice, std::complex<PetscReal> rate) const {
  const PetscReal length = slicing_.length_of(slice);
  const std::optional<ThetaFormula> formula = side_.equation.theta_formula();
  if (!formula || slicing_.adaptive()) return rate.real() * length;
  const auto steps = static_cast<PetscReal>(slicing_.steps_in(slice));
  const std::complex<PetscReal> z = rate * length / steps;
  return steps * std::log(std::abs(1.0 + z / (1.0 - formula->theta * z)));
}

PetscReal TsTangent::tangent_growth(PetscInt slice, Accuracy accuracy, std::complex<PetscReal> rate) const {
  PetscReal sum = 0;
  for (const Node &node : slices_.at(slice).nodes[accuracy]) {
    const std::complex<PetscReal> stage = 1.0 / (1.0 - node.diagonal * node.length * rate);
    sum += std::log(std::abs(stage * (1.0 + (1 - node.diagonal) / node.diagonal * (stage - 1.0))));
  }
  return sum;
}

void TsTangent::apply_transposed(PetscInt slice, Vec gradient) {
  const Logged logged(Event::coarse);
  const Slice &own = slices_[slice];
  if (own.derivative.size() > 0) {
    const Matrix result =
        multiply(transposed(own.derivative), {ReadArray(gradient).data(), own.derivative.rows(), 1});
    return copy_in(result.data(), gradient);
  }
  side_.equation.speculate([&] {
    for (std::size_t index = own.factors.size(); index-- > 0;)
      sdirk_step(*own.factors[index], own.nodes[own.accuracy][index].diagonal, Direction::transposed,
                 tuning::probe_rtol, gradient, stage_);
  });
}

} // namespace pintcast
