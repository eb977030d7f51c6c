#pragma once

#include "internals/solver_outcome.hpp"
#include "replay/tape.hpp"
#include "stepping/fine_stepper.hpp"
#include "stepping/last_calls.hpp"

namespace pintcast {

/// A snapshot after a step, whose step number counts from the start of its slice, followed by what the step
/// adds to the cost integrals, and by these.
struct FrameTail {
  /// Of the results of the step's last calls, or 0; and what it was taken with.
  PetscReal fingerprint = 0, stiffness = 0;
  /// Of the state that the step started from, or -1.
  PetscReal start_norm = -1;
  /// Where the whole vectors of the last calls begin in their spool, or -1 if the calls were not kept.
  PetscReal first_vector = -1;
  LastCalls::Outline calls;
  /// What the step adds to the SolverCounts of the TS.
  std::array<PetscReal, 3> counts{};
  SolverOutcome solver{};

  static constexpr std::size_t length() { return sizeof(FrameTail) / sizeof(PetscReal); }
  static FrameTail of(const Reals &frame);
};

/// What the replay needs of one group's slices.
class StepLog : public StepKeeper {
public:
  struct Watch {
    /// Otherwise only the last two steps of each slice are kept.
    bool every_step = false;
    /// Otherwise the last calls are kept only of a step that ends the solve.
    bool fingerprints = false;
  };

  StepLog(TsEquation &equation, const Watch &watch);

  void begin_slice(PetscInt slice) override;
  bool keeps_all() const override { return spool_.has_value(); }
  void take_step(const std::function<void()> &step) override;
  void after_step(PetscInt steps_into_slice) override;
  void end_slice() override;

  std::size_t frame_length() const { return frame_length_; }
  void get(PetscInt slice, PetscInt index, Reals &frame);
  void get_vector(PetscInt slice, PetscInt index, Reals &rows) { vectors_->get(slice, index, rows); }
  /// Tells the trajectory where the step that has just been replayed lies.
  void announce(PetscInt slice, PetscInt index, int owner) const;

private:
  void integrate_costs();
  void keep_last_calls(PetscInt steps_into_slice);
  void take_frame(Reals &frame, PetscInt steps_into_slice) const;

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
  /// Of the step in hand.
  FrameTail tail_;
  Reals frame_, start_;
  bool has_calls_ = false;
  /// Made when they are first needed.
  std::optional<LastCalls> calls_;
  std::optional<Spool> vectors_;
  PetscInt vectors_in_slice_ = 0;
};

} // namespace pintcast
