// Adjoint probes: solutions of p(n) = T(n)^T (p(n + 1) + z(n)) for random loads z. Their products with what
// enters the slices add up to those of the loads with the errors at the ends, and so show how large these
// are.
#pragma once

#include "model/probe_file.hpp"
#include "parareal/correction.hpp"
#include "parareal/local_spectrum.hpp"

namespace pintcast {

/// What making probes and using them both need.
struct ProbeContext {
  Tangent &tangent;
  FrozenEquation &equation;
  FinePropagator &fine;
  const ConvergenceTest &test;
  Ordering &ordering;

  /// Collective over one group. For each row, a measure of what is allowed that needs no chain.
  void local_limits(OwnSlices::Slice &slice, PetscScalar *rows) const;
  /// Collective over one group. It starts from the first probe too, and so sees what happens to that.
  LocalSpectrum spectrum(OwnSlices &own, PetscInt slice, PetscInt rung, const Matrix &vectors) const;
};

/// Places in SliceProbes::numbers.
enum ProbeNumber {
  probe_start,
  probe_end,
  probe_tolerance,
  probe_rung,
  probe_rungs,

  probe_hessenberg
};

/// A stopping test with no chain, from the probes of another case.
class Probes {
public:
  /// It is tried only where it is cheaper than all `estimators`.
  Probes(const ProbeContext &context, std::unique_ptr<ProbeReader> file, std::vector<Correction *> estimators)
      : context_(context), file_(std::move(file)), estimators_(std::move(estimators)) {}

  /// Collective over all groups. Sets `probed` if the sweep meets the tolerance.
  void try_to_accept(OwnSlices &own, Sweep &sweep);
  /// Why they have turned out not to hold for this case, or nothing.
  const std::string &flaw() const { return flaw_; }
  bool is_damaged() const { return damaged_; }

private:
  bool is_promising(const OwnSlices &own, const Sweep &sweep) const;
  bool load(OwnSlices &own, Sweep &sweep);
  Size estimate(OwnSlices &own, Sweep &sweep);
  PetscReal drift(OwnSlices &own, Sweep &sweep);

  ProbeContext context_;
  std::unique_ptr<ProbeReader> file_;
  std::vector<Correction *> estimators_;
  /// Of this group's slices.
  std::optional<std::map<PetscInt, SliceProbes>> slices_;
  std::string flaw_;
  bool damaged_ = false;
};

/// Collective over one group. What the start value of a slice lacks of what the slice before has left.
void entering_error(const OwnSlices::Slice &slice, Vec result);

} // namespace pintcast
