#pragma once

#include "parareal/growth_check.hpp"
#include "parareal/history.hpp"
#include "parareal/start_values.hpp"

namespace pintcast {

/// Hears of the iteration's course, on all ranks alike.
class IterationListener {
public:
  virtual ~IterationListener() = default;
  /// May throw, to forbid what has been decided.
  virtual void sweep_done(const Sweep &sweep, const Decision &decision) = 0;
  virtual void notice(const std::string &message) = 0;
};

struct IterationResult {
  Ending ending = Ending::none;
  std::vector<Sweep> sweeps;
  Estimate estimate;
  /// Why a slice failed, where that ended the iteration.
  std::optional<Error> error;
  /// The slice whose start is in doubt, for the ending open_interface.
  PetscInt open_interface = 0;
  /// For the ending rehearsed.
  bool would_finish_serially = false;

  /// The paper's K; a serial finish is not counted.
  PetscInt iterations() const { return count(sweeps) - (sweeps.back().serial ? 2 : 1); }
  /// The leading slices that the result holds for.
  PetscInt slices() const { return sweeps.back().end; }
  /// Whether the slice took the very steps of a serial run.
  bool is_exact(PetscInt slice) const { return sweeps.back().serial || slice <= sweeps.back().first; }
  /// The record of the fine solution that the slice ended with.
  const FineRecord &last_of(PetscInt slice) const;
  PathLength critical_path() const;
  bool has_solution() const;
};

/// Parareal over one window.
class Iteration {
public:
  Iteration(const SpaceTime &comms, Relay &relay, const Slicing &slicing, Components components,
            const ConvergenceTest &test, const ControlOptions &options, const Meter &meter, Vec initial);

  /// Collective over all groups. `spent` is the cost that has gone into the window before.
  IterationResult run(IterationListener &listener, PetscReal spent = 0);
  /// The fine value at the end of one of this group's slices.
  Vec end_of(PetscInt slice) { return own_[slice].fine.end; }
  Vec start_of(PetscInt slice) { return own_[slice].start; }
  OwnSlices &own_slices() { return own_; }
  /// The best value at hand for its start: the last one, with the correction that it would get next.
  void best_start(PetscInt slice, const IterationResult &result, Vec state);

private:
  Decision decide_on(History &history, Sweep &sweep);
  History first_history(PetscReal spent) const;
  void fine_sweep(Sweep &sweep);
  std::vector<Sweep> estimate_errors(const Decision &decision, Sweep sweep);
  bool catch_up(std::vector<Sweep> &sweeps, Correction &estimator, History &history,
                IterationListener &listener, IterationResult &result);
  void conclude(const Decision &decision, IterationResult &result);
  void sample_next_sweep(const Decision &decision, Correction &correction, IterationResult &result);
  void run_fine(PetscInt slice, Sweep &sweep);
  void check_interface(PetscInt slice, Sweep &sweep);
  void sweep_at_once(Sweep &sweep);
  void sweep_in_turn(Sweep &sweep);

  const SpaceTime &comms_;
  Components components_;
  const ConvergenceTest &test_;
  ControlOptions options_;
  OwnSlices own_;
  GrowthCheck growth_check_;
  std::optional<Error> fine_error_;
};

} // namespace pintcast
