#pragma once

#include "coarse/coarse_integrator.hpp"
#include "parareal/propagator.hpp"
#include "stepping/path.hpp"

namespace pintcast {

constexpr const char *survey_method = "survey";

/// A first look at a whole window, by adaptive Rosenbrock steps at whatever tolerance a given cost affords.
/// It gives start values, and shows where fine steps will crowd and where the first event lies. Every group
/// takes it alone, which lasts no longer than waiting for it.
class CoarseSolve {
public:
  CoarseSolve(CoarseSide &side, Vec like, PetscInt slices);

  /// How many steps a cost pays for.
  static PetscReal steps_for(const CoarseSide &side, PetscReal cost);
  /// Whether there is room to remember the whole course. If not, only `needed` times can be asked for.
  bool remembers_all() const { return remembers_all_; }
  /// Ends early at an event, at a failure, or when it has taken far more than `steps`.
  void run(const Instant &start, Vec state, PetscReal end_time, PetscReal steps, const Reals &needed);

  PetscReal reached() const { return times_.back(); }
  bool met_event() const { return met_event_; }
  /// The ends of its steps, and how many steps of a tighter tolerance would have led to each, up to a factor.
  const Reals &times() const { return times_; }
  const Reals &crowding() const { return crowding_; }
  /// Roughly how many steps an integrator takes in all, if it begins with steps of size `dt`.
  PetscReal steps_like(PetscReal dt) const;
  void state_at(PetscReal time, Vec state) const { path_.interpolate(time, remembers_all_ ? 4 : 2, state); }

private:
  void set_tolerance(PetscReal tolerance);
  void remember(const Reals &needed, bool last);

  CoarseSide &side_;
  CoarseIntegrator integrator_;
  Handle<Vec> scratch_;
  bool remembers_all_;
  Path path_;
  Reals times_, crowding_;
  bool met_event_ = false;
};

} // namespace pintcast
