#pragma once

#include "parareal/audited_correction.hpp"

namespace pintcast {

/// Galerkin's method for the errors, in one small basis for all slices, which grows by sketches of the
/// smoothed residuals. Each slice becomes a small affine map, and a scan composes them. It is blind to what
/// grows outside the basis, so the fallback confirms an estimate that could end the iteration.
class ReducedScan : public AuditedCorrection {
public:
  /// `rows` are those of an average rank.
  ReducedScan(const TangentChain &chain, std::vector<Correction *> fallbacks, FrozenEquation &equation,
              PetscReal rows)
      : AuditedCorrection(chain, std::move(fallbacks), equation), rows_(rows) {
    is_blind_ = true;
  }

  std::string name() const override { return "reduced scan"; }

private:
  class Rounds;

  bool applies(const Sweep &sweep) const override;
  PetscReal cost_of_prediction(const Sweep &sweep) const override;
  PetscInt span(const Sweep & /*sweep*/) const override { return 1; }
  void predict(Attempt &attempt) override;

  PetscReal rows_;
  /// As many as the last prediction took.
  PetscInt rounds_ = tuning::usual_scan_rounds;
};

} // namespace pintcast
