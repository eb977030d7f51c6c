#pragma once

#include "parareal/judge.hpp"
#include "parareal/measurement.hpp"

namespace pintcast {

/// Hears of the iteration's course, on all ranks alike.
class IterationListener {
public:
  virtual ~IterationListener() = default;
  virtual void sweep_done(const Sweep &sweep, const Estimate &estimate) = 0;
  virtual void notice(const std::string &message) = 0;
  /// May throw, to forbid it.
  virtual void about_to_finish_serially() {}
};

struct IterationResult {
  Verdict verdict = Verdict::iterate;
  std::vector<Sweep> sweeps;
  Estimate estimate;
  /// Why a slice failed, where that ended the iteration.
  std::optional<Error> error;
  /// The slice whose start is in doubt, for the verdict open_seam.
  PetscInt open_seam = 0;

  /// The paper's K; a serial finish is not counted.
  PetscInt iterations() const { return count(sweeps) - (sweeps.back().serial ? 2 : 1); }
  /// The leading slices that the result holds for.
  PetscInt slices() const { return sweeps.back().end; }
  /// Whether the slice took the very steps of a serial run.
  bool is_exact(PetscInt slice) const { return sweeps.back().serial || slice <= sweeps.back().first; }
  /// The record of the fine solution that the slice ended with.
  const FineRecord &last_of(PetscInt slice) const;
  Cost critical_path() const;
};

/// Parareal over one window.
class Iteration {
public:
  Iteration(const SpaceTime &comms, Relay &relay, const Slicing &slicing, const Components &components,
            const Stopping &stopping, const Meter &meter, Vec initial);

  /// Collective over all groups. `spent` is the effort that has gone into the window before.
  IterationResult run(IterationListener &listener, PetscReal spent = 0);
  /// The fine value at the end of one of this group's slices.
  Vec end_of(PetscInt slice) { return own_[slice].fine.end; }
  Vec start_of(PetscInt slice) { return own_[slice].start; }
  /// The best value at hand for its start: the last one, with the correction that it would get next.
  void best_start(PetscInt slice, const IterationResult &result, Vec state);

private:
  void run_fine(PetscInt slice, Sweep &sweep);
  void measure_seam(PetscInt slice, Sweep &sweep);
  void sweep_at_once(Sweep &sweep);
  void sweep_in_turn(Sweep &sweep);

  const SpaceTime &comms_;
  Components components_;
  Stopping stopping_;
  OwnSlices own_;
  Measurement measurement_;
  std::optional<Error> fine_error_;
};

} // namespace pintcast
