#pragma once

#include "parareal/own_slices.hpp"
#include "parareal/stopping.hpp"

namespace pintcast {

/// Measures what the fine steps of one group left, and writes it in the records of the sweep.
class Measurement {
public:
  Measurement(OwnSlices &own, const Components &components, const Stopping &stopping)
      : own_(own), fine_(*components.fine), tangent_(components.tangent), stopping_(stopping) {}

  /// At the end of a slice. `next` is the start value of the next one, or null.
  void jump(PetscInt slice, Vec next, SliceRecord &record);
  /// At the start of a slice, once it has what the slice before left.
  void seam(PetscInt slice, SliceRecord &record);
  /// Collective over all groups. Carries the jumps along the time axis by the tangent.
  void propagate_jumps(Sweep &sweep);

private:
  /// For each field. `own_error` is the integrator's, or null. `seen` tells whether the program gets the
  /// state.
  Reals allowed(const Gauge &gauge, Vec state, Vec own_error, bool seen = true) const;
  /// Returns what is allowed at the end of the slice.
  Reals carry_own_error(PetscInt slice, const Sweep &sweep, SliceRecord &record);
  void carry_correction(PetscInt slice, const Sweep &sweep, const Reals &limits, SliceRecord &record);
  void add_own_error(PetscInt slice, const SliceRecord &record, Vec sum);

  OwnSlices &own_;
  FinePropagator &fine_;
  Tangent *tangent_;
  const Stopping &stopping_;
};

} // namespace pintcast
