#pragma once

#include "internals/events.hpp"
#include "internals/snapshot.hpp"
#include "parareal/propagator.hpp"
#include "stepping/path.hpp"
#include "stepping/ts_equation.hpp"
#include "stepping/ts_meter.hpp"

#include <map>

namespace pintcast {

/// Takes the steps of the slices that the program is to see.
class StepKeeper {
public:
  virtual ~StepKeeper() = default;
  /// The TS is at the start of the slice.
  virtual void begin_slice(PetscInt slice) = 0;
  /// Whether it wants to hear of the steps that are not among the last two before a handover.
  virtual bool keeps_all() const = 0;
  /// Runs `step`, which takes one.
  virtual void take_step(const std::function<void()> &step) = 0;
  /// Before the hooks that follow the step.
  virtual void after_step(PetscInt steps_into_slice) = 0;
  virtual void end_slice() = 0;
};

/// Looks at the TS as the fine steps go through a slice.
class SliceObserver {
public:
  virtual ~SliceObserver() = default;
  virtual void begin_slice(PetscInt slice) = 0;
  virtual void step_taken() = 0;
};

/// Takes the states along each slice.
class PathFollower {
public:
  virtual ~PathFollower() = default;
  /// For the fine steps to fill, or null.
  virtual Path *path() = 0;
  virtual void follow(PetscInt slice, PetscReal fine_cost) = 0;
};

/// Gives the solver of the TS its first guesses, for as long as it lives.
class StepGuesses {
public:
  virtual ~StepGuesses() = default;
  virtual void step_taken(PetscReal time, Vec state) = 0;
};

/// The program's own TS, with its step hooks, as the fine propagator.
class FineStepper : public FinePropagator, public Sampler {
public:
  /// Each may be left out.
  struct Helpers {
    StepKeeper *keeper = nullptr;
    PathFollower *follower = nullptr;
    SliceObserver *observer = nullptr;
    /// Gives the guesses for a slice, or null.
    std::function<std::unique_ptr<StepGuesses>(PetscInt slice)> guesses;
    /// Gives states from which to make up the history of a first start value.
    StateAt history;
    /// Called after every step of advance().
    std::function<void()> after_step;
    /// A slice whose start value is a guess is given up beyond this.
    PetscReal most_cost = std::numeric_limits<PetscReal>::infinity();
  };

  /// The window starts at `origin`, with its first pre-step hook already run.
  FineStepper(TsEquation &equation, TsMeter &meter, const Slicing &slicing, const Snapshot &origin);

  void advance(PetscInt slice, const SliceStart &start, FineStates &states, FineRecord &record) override;
  void sample(PetscInt slice, Vec start, PetscInt steps, const StateObserver &observer) override;
  std::vector<Handle<Vec>> differentiate(PetscInt slice, Vec start, Vec end, const FieldNorm &field_norm,
                                         const std::vector<Vec> &directions) override;
  bool has_history() const override { return has_history_; }
  PetscReal history_gain() const override { return history_gain_of(ts_); }
  PetscReal solver_tolerance() const override;
  bool is_slack(PetscInt slice, const StepTake &one, const StepTake &other) override;
  FieldNorm field_norm_at(PetscReal time, Vec state) override;
  Reals step_tolerances(const FieldNorm &field_norm, Vec state) override;

  /// The first steps of the window. Taking them on every group also gives each the matrices and factors
  /// that a serial run would keep from there.
  struct Pilot {
    Instant instant;
    Handle<Vec> state;
    /// Of the last of them: the processor time, and how often it pays the price of a step.
    double seconds;
    PetscReal passes;
    /// The seconds of its last Newton iteration, if it had several.
    double later_iteration;
  };
  /// Takes the steps unless sample() has taken some. Null if that fails.
  const Pilot *pilot(Vec initial, PetscInt steps);

  /// Call it right after pilot(). The price of a step by the clock, for which it may take some more; zero
  /// without any.
  double time_step();

  StepProbe probe();

  Helpers helpers;

private:
  /// The slice in hand.
  struct Run {
    PetscInt slice = 0;
    Handle<Vec> start;
    PetscInt first_step = 0;
    Work work;
    Handle<Vec> first_state;
    PetscReal fingerprint_at_start = 0;
    /// Where sample() stopped.
    Snapshot paused;
  };

  void begin(PetscInt slice, const SliceStart &start, FineRecord &record);
  void resume();
  /// Returns whether the step stands, which it does not if it met an event.
  bool step(std::optional<PetscReal> cut_to, bool kept);
  void take_step(std::optional<PetscReal> cut_to);
  void check_plan() const;
  PetscInt steps_taken() const { return asked(TSGetStepNumber, ts_) - run_.first_step; }
  bool ends_solve_exactly() const;
  bool at_handover() const;
  bool falls_short();
  void run_to_handover(const SliceStart &start, FineStates &states, FineRecord &record);
  bool reach_boundary(FineStates &states, bool measured);
  PetscReal indicator_gain();
  void add_arrival(Reals &handover, bool refused);
  void overrun(const SliceStart &start, FineStates &states, FineRecord &record);
  PetscReal fingerprint_at(PetscInt boundary, Vec state);
  void add_to_path(bool last);

  TS ts_;
  TsEquation &equation_;
  TsMeter &meter_;
  const Slicing &slicing_;
  const Snapshot &origin_;
  Handle<Vec> solution_;
  Handle<DM> dm_;
  Limits limits_;
  StepControl control_;
  Reals output_times_;
  bool has_history_;
  std::optional<Pilot> pilot_;
  bool piloted_ = false;
  Run run_;
  std::optional<EventWatch> events_;
  StepGuesses *guess_ = nullptr;
  Path *path_ = nullptr;
  std::map<PetscInt, Run> sampled_;
  /// What the solver left of the residual in the last step.
  Handle<Vec> unsolved_;
};

} // namespace pintcast
