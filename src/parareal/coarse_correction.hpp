#pragma once

#include "parareal/correction.hpp"

namespace pintcast {

/// Parareal's own correction: next = F(old start) + G(new start) - G(old start). Without a propagator G, each
/// slice starts from the fine value before it.
class CoarseCorrection : public Correction {
public:
  /// Without a `cost` the propagator is the user's, and is required.
  explicit CoarseCorrection(Propagator *coarse, std::optional<PetscReal> cost = std::nullopt)
      : Correction({false, true, !cost}), coarse_(coarse), cost_(cost.value_or(0)) {}

  std::string name() const override { return coarse_ != nullptr ? coarse_->name() : "none"; }
  PetscReal predicted_cost(const Sweep &) const override { return cost_; }
  void correct(OwnSlices &own, Sweep &sweep) override;

private:
  Propagator *coarse_;
  PetscReal cost_;
};

} // namespace pintcast
