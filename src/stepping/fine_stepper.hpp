#pragma once

#include "forecast/dynamics.hpp"
#include "forecast/newton_guess.hpp"
#include "parareal/components.hpp"
#include "stepping/spool.hpp"

#include <map>

namespace pintcast {

/// The program's own TS, with its step hooks, as the fine propagator.
class FineStepper : public FinePropagator, public Sampler {
public:
  /// Each may be left out.
  struct Helpers {
    Spool *spool = nullptr;
    /// Gives the guesses for a slice, or null.
    std::function<NewtonGuess *()> guesses;
    /// Called after every step of advance().
    std::function<void()> after_step;
  };

  /// `ts` is where the solve starts, with its first pre-step hook already run.
  FineStepper(TS ts, const Slicing &slicing, Work &work, Helpers helpers);

  std::string name() const override { return "fine"; }
  void advance(PetscInt slice, Vec start, Vec end) override;
  Work work_of_last_slice() const override { return slice_work_; }
  void sample(PetscInt slice, Vec start, PetscInt steps, const StateObserver &observer) override;

  /// Where the last slice ended, if this stepper has taken it; else where the solve starts.
  PetscReal end_time() const { return end_time_; }

  /// Sampled steps are not taken again by advance(). That restarts the integrator, so it needs one without
  /// history.
  void reuse_samples() { reuse_samples_ = true; }

private:
  struct Checkpoint {
    Handle<Vec> start;
    Handle<Vec> state;
    Instant instant;
    Work work;
  };

  void begin(PetscInt slice, Vec start);
  void resume(PetscInt slice, Vec start);
  bool at_end(PetscInt slice) const;
  void step(PetscInt slice, bool spooled);
  void aim_adaptive_step(PetscInt slice);
  void check_plan(PetscInt slice, PetscReal max_time) const;
  void spool_frame(PetscInt slice);

  TS ts_;
  const Slicing &slicing_;
  Work &work_;
  Helpers helpers_;
  Handle<Vec> solution_;
  Handle<DM> dm_;
  PetscReal max_time_;
  PetscInt max_steps_;
  PetscInt step_limit_;
  TSExactFinalTimeOption final_time_mode_;
  Reals output_times_;
  PetscReal end_time_;
  bool reuse_samples_ = false;
  std::map<PetscInt, Checkpoint> checkpoints_;
  /// Of the slice in hand.
  PetscInt first_step_ = 0;
  Work slice_work_;
};

} // namespace pintcast
