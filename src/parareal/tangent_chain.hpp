#pragma once

#include "parareal/correction.hpp"

namespace pintcast {

/// Solves d(n + 1) = T(n) d(n) + jump(n) from slice to slice. That is both the error and the correction.
class TangentChain : public Correction {
public:
  TangentChain(Tangent &tangent, FinePropagator &fine, const ConvergenceTest &test, bool corrects)
      : Correction({true, corrects}), tangent_(tangent), fine_(fine), test_(test) {}

  std::string name() const override { return "tangent"; }
  void price(PetscInt slice, SliceRecord &record) const override;
  PetscReal predicted_cost(const Sweep &sweep) const override;
  PetscReal overlapped_cost(const Sweep &sweep) const override;
  void estimate(OwnSlices &own, Sweep &sweep) override;
  void update(const Sweep &sweep, const Estimate &estimate) override;
  void correct(OwnSlices &own, Sweep &sweep) override;

protected:
  /// Returns what is allowed at the end of the slice.
  Reals carry_discretization_error(OwnSlices &own, PetscInt slice, const Sweep &sweep, SliceRecord &record);
  void carry_correction(OwnSlices &own, PetscInt slice, const Sweep &sweep, const Reals &limits,
                        SliceRecord &record);
  /// After carry_correction(): finds a better correction for the next slice, if the present one matters.
  void refine(OwnSlices &own, PetscInt slice, Sweep &sweep);
  /// Puts those in place, and tells the next group.
  void adopt_refined(OwnSlices &own, Sweep &sweep) const;

  Tangent &tangent_;
  FinePropagator &fine_;
  const ConvergenceTest &test_;
};

} // namespace pintcast
