#pragma once

#include "propagators/fine_stepper.hpp"
#include "replay/tape.hpp"

namespace pintcast {

/// A snapshot after a step, whose step number counts from the start of its slice, followed by what the step
/// adds to the cost integrals, and by these.
struct FrameTail {
  /// Of the function that the step was made with, or 0.
  PetscReal fingerprint;
  /// Of the state that the step started from, or -1.
  PetscReal start_norm;

  static constexpr std::size_t length = 2;
  static FrameTail of(const Reals &frame) { return {frame[frame.size() - 2], frame.back()}; }
};

/// What the replay needs of one group's slices.
class StepLog : public StepKeeper {
public:
  struct Watch {
    /// Otherwise only the last two steps of each slice are kept.
    bool every_step = false;
    bool fingerprints = false;
  };

  StepLog(TsEquation &equation, const Watch &watch);

  void begin_slice(PetscInt slice) override;
  bool keeps_all() const override { return spool_.has_value(); }
  void before_step() override;
  void after_step(PetscInt steps_into_slice) override;
  void end_slice() override;

  std::size_t frame_length() const { return frame_length_; }
  void get(PetscInt slice, PetscInt index, Reals &frame);
  /// Tells the trajectory where the step that has just been replayed lies.
  void announce(PetscInt slice, PetscInt index, int owner) const;

private:
  void integrate_costs();
  void take_frame(Reals &frame, PetscInt steps_into_slice, const FrameTail &tail) const;

  TsEquation &equation_;
  TS ts_;
  bool fingerprints_;
  bool hooks_run_;
  Reals integral_increments_;
  std::size_t frame_length_;
  std::optional<Spool> spool_;
  /// Null unless there is a trajectory to keep stages for.
  std::shared_ptr<Spool> stages_;
  StageFrame stage_frame_;
  std::map<PetscInt, std::array<Reals, 2>> last_two_;
  PetscInt slice_ = 0;
  PetscReal start_norm_ = -1;
  Reals frame_;
  Handle<Vec> state_;
};

} // namespace pintcast
