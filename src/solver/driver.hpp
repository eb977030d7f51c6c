#pragma once

#include "solver/parallel_solve.hpp"
#include "solver/recorder.hpp"
#include "solver/serial_guesses.hpp"
#include "stepping/hook_watch.hpp"

namespace pintcast {

/// Follows the solves of one TS, and records them, guesses for them or solves them in parallel.
///
/// TSSolve() keeps its own loop. The driver learns of a solve through a monitor, does its work when the
/// first step is due, and then stands in for the integrator's steps.
class Driver {
public:
  explicit Driver(TS ts) : ts_(ts) {}
  Driver(const Driver &) = delete;
  Driver &operator=(const Driver &) = delete;
  ~Driver() { stop(); }

  Settings settings;
  bool parareal = false;

  bool has_work() const;
  const Summary &summary() const { return summary_; }
  MPI_Comm time_comm() const;
  /// Prints a message unless this TS has done so before.
  void notify_once(const std::string &message);

  /// Returns whether the monitor had to be set.
  bool watch();
  /// Call before every step. If it returns true, call start() with the program's integrator in the TS.
  bool step_is_first();
  void start();
  /// Takes the next step of the converged solution, if there is one; else the integrator must.
  bool replay_step();
  /// Call after every step, replayed or not.
  void step_taken();
  /// Null unless the last step was replayed.
  ReplayedStep *replayed_step() { return replayed_ ? &*replayed_ : nullptr; }

  /// Gives up the solve in hand.
  void stop() noexcept;
  /// Also forgets whatever depends on the size of the problem.
  void reset() noexcept;

private:
  enum class Phase { idle, announced, started };
  /// Step hooks run inside the slices only once they have been seen to act.
  enum class Hooks { unknown, on_trial, look_on, act };

  static PetscErrorCode monitor(TS ts, PetscInt step, PetscReal time, Vec state, void *driver);
  void observe(PetscInt step, PetscReal time, Vec state);
  void record(PetscReal time, Vec state);
  bool watches_hooks() const { return hooks_ == Hooks::on_trial || (hooks_ == Hooks::look_on && replay_); }
  void start_parallel();
  void start_serial();
  void end_replay();
  void end_solve();

  TS ts_;
  Phase phase_ = Phase::idle;
  PetscInt first_step_ = 0;
  PetscInt last_step_ = 0;
  Hooks hooks_ = Hooks::unknown;
  HookWatch hook_watch_;
  std::set<std::string> said_;
  Summary summary_;
  std::optional<Recorder> recorder_;
  /// Only the first group records, so under parareal its error waits until all groups can hear of it.
  std::optional<Error> record_error_;
  std::optional<SerialGuesses> guesses_;
  std::optional<SpaceTime> comms_;
  std::optional<ParallelSolve> parallel_;
  std::unique_ptr<Replay> replay_;
  std::optional<ReplayedStep> replayed_;
};

} // namespace pintcast
