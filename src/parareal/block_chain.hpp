#pragma once

#include "parareal/audited_correction.hpp"

namespace pintcast {

/// The two-level chain, applied to itself until few blocks are left: chains inside all blocks at once give
/// what each adds to the error, and one leap per block carries that on. So the links in turn grow with the
/// logarithm of the slices.
class BlockChain : public AuditedCorrection {
public:
  using AuditedCorrection::AuditedCorrection;

  std::string name() const override { return "block chain"; }
  /// The slices in a block of each level, from 1 up.
  static std::vector<PetscInt> spans_for(PetscInt slices);

private:
  class Cycle;

  bool applies(const Sweep &sweep) const override { return spans_for(sweep.end - sweep.first).size() > 1; }
  PetscReal cost_of_prediction(const Sweep &sweep) const override;
  PetscInt span(const Sweep &sweep) const override { return spans_for(sweep.end - sweep.first)[1]; }
  void predict(Attempt &attempt) override;
};

} // namespace pintcast
