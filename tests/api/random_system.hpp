// Seeded systems whose errors do what an estimate may overlook.
#pragma once

#include "support/dense.hpp"
#include "support/vec.hpp"

#include <pintcast.h>
#include <random>

namespace pintcast {

/// x = course(t) + basis y, with y' = blocks(t) y - cubic |y|^2 y. The blocks decay at all rates, but for
/// those that make the kind. Collective over one group, which must have a single rank.
class RandomSystem {
public:
  enum Kind { stiff, non_normal, damped, neutral, waves, growing, growing_oscillation, parametric, kinds };

  struct Result {
    /// Of the final state, relative to that of the serial solve.
    PetscReal error;
    TSPararealConvergedReason reason;
  };

  RandomSystem(Kind kind, int seed);

  const std::string &description() const { return description_; }
  /// The logarithm of what the whole solve does to the mode that grows most, or zero.
  PetscReal growth() const { return growth_; }
  /// With `forecast` the slices start near the course, and know nothing of the seeds in y.
  Result solve(const std::string &options, bool forecast);
  /// Makes a case of the same family whose modes all grow faster, by this logarithm over the whole solve.
  void destabilize(PetscReal growth);

private:
  Matrix course(PetscReal time, bool rate) const;
  Matrix blocks_at(PetscReal time) const;
  Matrix modes_of(PetscReal time, Vec state) const;
  Matrix final_state(const std::string &options, bool forecast, TSPararealConvergedReason &reason);
  void add_oscillation(PetscInt row, PetscReal growth, PetscReal frequency);
  PetscReal draw(PetscReal low, PetscReal high);
  PetscReal draw_scale(PetscReal low, PetscReal high);

  static PetscErrorCode function(TS ts, PetscReal time, Vec state, Vec result, void *context);
  static PetscErrorCode jacobian(TS ts, PetscReal time, Vec state, Mat action, Mat matrix, void *context);
  static PetscErrorCode start_value(TS ts, PetscReal time, Vec state, void *context);

  std::mt19937 engine_;
  std::string description_, integrator_;
  PetscInt size_;
  Matrix blocks_, basis_, inverse_, swing_, seeds_;
  PetscReal growth_ = 0, cubic_ = 0, pump_ = 0, pump_frequency_ = 0, miss_ = 0;
};

} // namespace pintcast
