#pragma once

#include "forecast/guess_hooks.hpp"
#include "forecast/stored/stored_steps.hpp"
#include "solver/parallel_solve.hpp"
#include "solver/recorder.hpp"
#include "solver/trial.hpp"

namespace pintcast {

/// Follows the solves of one TS, and records them, guesses for them or solves them in parallel.
///
/// TSSolve() keeps its own loop. The driver learns of a solve through monitors, begins its work when the
/// first step is due, and from then on stands in for the integrator's steps.
class Driver {
public:
  explicit Driver(TS ts) : ts_(ts) {}
  Driver(const Driver &) = delete;
  Driver &operator=(const Driver &) = delete;
  ~Driver() { stop(); }

  Settings settings;
  bool parareal = false;
  /// Set under `pintcast try`, in place of parareal. It runs its argument with the TS as the program's
  /// integrator, since a monitor finds the TS wrapped.
  std::function<void(const std::function<void()> &)> on_trial;

  bool has_work() const;
  const Summary &summary() const { return summary_; }
  MPI_Comm time_comm() const;
  /// Prints a message unless this TS has done so before.
  void notify_once(const std::string &message) {
    experience_.notices.say(comm_of(ts_), time_comm(), message);
  }

  /// Returns whether the monitors had to be set.
  bool watch();
  /// These stand in for the integrator's step, or for the whole solve of one with a loop of its own. The TS
  /// is the program's integrator meanwhile.
  void step(const std::function<void()> &integrate);
  void solve(const std::function<void()> &integrate);
  /// Null unless the last step was replayed.
  ReplayedStep *replayed_step() { return experience_.replayed ? &*experience_.replayed : nullptr; }
  void forget_replayed_step() { experience_.replayed.reset(); }

  /// Gives up the solve in hand.
  void stop() noexcept;
  /// Also forgets whatever depends on the size of the problem.
  void reset() noexcept;

private:
  enum class Phase {
    /// Outside TSSolve().
    idle,
    /// A monitor has shown that a solve is about to take its first step.
    announced,
    serial,
    /// Serial although parareal is on, and without a word to the other groups.
    too_short,
    parallel
  };

  static PetscErrorCode first_monitor(TS ts, PetscInt step, PetscReal time, Vec state, void *driver);
  static PetscErrorCode last_monitor(TS ts, PetscInt step, PetscReal time, Vec state, void *driver);
  void observe(PetscInt step, PetscReal time, Vec state);
  void record(PetscReal time, Vec state);
  void step_in_parallel(const std::function<void()> &integrate);
  void take_own_step(const std::function<void()> &integrate);
  void begin_solve();
  bool may_skip_slices() const;
  bool is_plain() const;
  void begin_short();
  void begin_parallel(bool is_short);
  void begin_alone();
  void begin_serial();
  ParallelSolve::Audience audience() const;
  void open_store();
  void begin_serial_learning();
  GuessPath *serial_guesses();
  Learning end_learning();
  std::string gain() const;
  void end_solve();

  TS ts_;
  Phase phase_ = Phase::idle;
  PetscInt first_step_ = 0;
  PetscInt last_step_ = 0;
  /// Whether the monitors now running are the last. A reason that one of them sets does not end the solve.
  bool at_end_ = false;
  /// The integrator's own loop is running, and its return ends the solve.
  bool in_own_loop_ = false;
  bool mesh_changed_ = false;
  Experience experience_;
  Summary summary_;
  std::optional<Recorder> recorder_;
  std::optional<Trial> trial_;

  std::optional<SpaceTime> comms_;
  std::unique_ptr<SolveStore> store_;
  std::optional<LastCalls> last_calls_;
  /// For a serial solve.
  std::unique_ptr<StoredSteps> stored_steps_;
  std::unique_ptr<GuessPath> trained_path_;
  std::optional<GuessHooks> guesses_;
  PetscInt first_iteration_ = 0;
  std::optional<ParallelSolve> parallel_;
};

} // namespace pintcast
