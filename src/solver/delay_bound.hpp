#pragma once

#include "parareal/history.hpp"
#include "solver/settings.hpp"

namespace pintcast {

/// Monitors and hooks see nothing while a window is solved, so they can neither save nor stop the job. This
/// bounds that delay. It goes by the wall clock, or by the prices if that of a step is given. Functions that
/// are not const are collective over all groups.
class DelayBound {
public:
  enum class Watchers { none, looking, may_stop };

  DelayBound(const SpaceTime &comms, const PararealSettings &settings, Watchers watchers, PetscInt slices);

  /// Whether a window may open for so many steps. Else a serial step must come first.
  bool allows_window(PetscReal steps);
  /// Call it when a window is about to open.
  void open_window();
  /// For that window.
  PetscReal most_steps() const { return most_steps_; }
  const Deadline &deadline() const { return deadline_; }

  void serial_step_taken(double seconds);
  void window_done(PetscReal steps, PetscReal cost);

private:
  PetscReal fewest_steps() const;
  bool by_clock() const { return step_price_ == 0; }
  bool grows() const { return watchers_ == Watchers::may_stop && !given_; }
  /// Slices that are solved at the same time.
  PetscReal at_once() const { return by_clock() ? std::min<PetscReal>(slices_, comms_.groups()) : slices_; }
  void read_clock();

  const SpaceTime &comms_;
  std::optional<PetscReal> given_;
  /// Zero for the clock.
  PetscReal step_price_;
  Watchers watchers_;
  bool may_cut_short_;
  PetscReal slices_;
  double started_;
  /// Seconds since then and for a serial step, or zero. The same on all ranks.
  PetscReal elapsed_ = 0, step_seconds_;
  /// Of this rank's serial steps.
  PetscReal own_seconds_ = 0, own_steps_ = 0;
  /// Seconds for each step of the last window, or zero.
  PetscReal window_pace_ = 0;
  /// No window opens before this time, and the clock is not read for so many steps.
  PetscReal not_before_ = 0, steps_to_wait_ = 0;
  PetscReal most_steps_ = PETSC_MAX_REAL;
  Deadline deadline_;
};

} // namespace pintcast
