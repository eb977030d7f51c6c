#pragma once

#include "forecast/newton_guess.hpp"
#include "internals/events.hpp"
#include "internals/snapshot.hpp"
#include "propagators/ts_tangent.hpp"

namespace pintcast {

/// Takes the steps of the slices that the program is to see.
class StepKeeper {
public:
  virtual ~StepKeeper() = default;
  /// The TS is at the start of the slice.
  virtual void begin_slice(PetscInt slice) = 0;
  /// Whether it wants to hear of the steps that are not among the last two before a handover.
  virtual bool keeps_all() const = 0;
  virtual void before_step() = 0;
  /// Before the hooks that follow the step.
  virtual void after_step(PetscInt steps_into_slice) = 0;
  virtual void end_slice() = 0;
};

/// The program's own TS, with its step hooks, as the fine propagator.
class FineStepper : public FinePropagator, public Sampler {
public:
  /// Each may be left out.
  struct Helpers {
    StepKeeper *keeper = nullptr;
    TsTangent *tangent = nullptr;
    /// Gives the guesses for a slice, or null.
    std::function<NewtonGuess *()> guesses;
    /// Gives states from which to make up the history of a first start value.
    Course forecast;
    /// Called after every step of advance().
    std::function<void()> after_step;
    /// A slice whose start value is a guess is given up beyond this.
    PetscReal most_effort = std::numeric_limits<PetscReal>::infinity();
  };

  /// The window starts at `origin`, with its first pre-step hook already run.
  FineStepper(TsEquation &equation, TsMeter &meter, const Slicing &slicing, const Snapshot &origin);

  void advance(PetscInt slice, const SliceStart &start, FineStates &states, FineRecord &record) override;
  void sample(PetscInt slice, Vec start, PetscInt steps, const StateObserver &observer) override;
  bool has_history() const override { return has_history_; }
  PetscReal history_gain() const override { return history_gain_of(ts_); }
  PetscReal solver_tolerance() const override;
  Gauge gauge(PetscReal time, Vec state) override;
  Reals step_tolerances(const Gauge &gauge, Vec state) override;

  /// The first steps of the window. Taking them on every group also gives each the matrices and factors
  /// that a serial run would keep from there.
  struct Pilot {
    Instant instant;
    Handle<Vec> state;
    /// Of the last of them; the first may have made factors that later ones reuse.
    PetscReal effort_per_step;
  };
  /// Takes the steps unless sample() has taken some. Null if that fails.
  const Pilot *pilot(Vec initial, PetscInt steps);

  /// For fixed steps.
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
    PetscReal print_at_start = 0;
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
  void overrun(const SliceStart &start, FineStates &states, FineRecord &record);
  PetscReal print_at(PetscInt boundary, Vec state);
  void add_to_path(bool last);

  TS ts_;
  TsEquation &equation_;
  TsMeter &meter_;
  const Slicing &slicing_;
  const Snapshot &origin_;
  Handle<Vec> solution_;
  Handle<DM> dm_;
  Limits limits_;
  Reals output_times_;
  bool has_history_;
  std::optional<Pilot> pilot_;
  bool piloted_ = false;
  Run run_;
  std::optional<EventWatch> events_;
  NewtonGuess *guess_ = nullptr;
  Path *path_ = nullptr;
  std::map<PetscInt, Run> sampled_;
  /// What the solver left of the residual in the last step.
  Handle<Vec> unsolved_;
};

} // namespace pintcast
