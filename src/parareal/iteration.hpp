#pragma once

#include "parareal/judge.hpp"
#include "spacetime/relay.hpp"

namespace pintcast {

/// Hears of the iteration's course, on all ranks alike.
class IterationListener {
public:
  virtual ~IterationListener() = default;
  virtual void sweep_done(const Sweep &sweep) = 0;
  virtual void notice(const std::string &message) = 0;
};

struct IterationResult {
  Verdict verdict = Verdict::iterate;
  std::vector<Sweep> sweeps;
  Cost preparation;
  /// Of this group alone, in all components.
  PetscReal nonlinear_iterations = 0;
  /// Why a slice failed, where that ended the iteration.
  std::optional<Error> error;

  /// The paper's K; a serial finish is not counted.
  PetscInt iterations() const { return count(sweeps) - (sweeps.back().serial ? 2 : 1); }
  /// The record of the fine solution that the slice ended with.
  const SliceRecord &last_of(PetscInt slice) const;
};

/// Parareal. Start values flow from group to group, and a slice begins as soon as it has its own.
class Iteration {
public:
  /// `work` is what the components count their steps in.
  Iteration(const SpaceTime &comms, Relay &relay, const Slicing &slicing, const Components &components,
            const Stopping &stopping, const Work &work);

  /// Collective over all groups.
  IterationResult run(Vec initial, IterationListener &listener);
  /// The fine value at the end of one of this group's slices.
  Vec end_of(PetscInt slice) { return own(slice).fine; }

private:
  struct Slice {
    Handle<Vec> start;
    Handle<Vec> fine;
    /// The coarse propagator's value from `start`.
    Handle<Vec> coarse;
    bool fine_is_sound = false;
    enum class Coarse { unknown, sound, failed } coarse_state = Coarse::unknown;
  };

  Slice &own(PetscInt slice) { return slices_[slice - first_]; }
  /// The start value of the next slice, whichever group owns that.
  Vec next_start(PetscInt slice) { return slice + 1 < last_ ? own(slice + 1).start.get() : outgoing_.get(); }

  void initialize(Sweep &sweep);
  void correct(Sweep &sweep);
  void correct_slice(PetscInt slice, SliceRecord &record);
  void update_coarse(PetscInt slice, SliceRecord &record, Cost &cost);
  void run_fine(PetscInt slice, SliceRecord &record);
  void measure_jump(PetscInt slice, SliceRecord &record);
  void run_fine_sweep(Sweep &sweep);
  void finish_serially(Sweep &sweep);
  bool goes_on_ahead(const Sweep &sweep);
  void receive_start();
  void send_on(const Sweep &sweep);
  /// Runs a component, charges it, and tells whether it left a finite `result`.
  Outcome call(SliceRecord &record, Cost &cost, Vec result, const std::function<void()> &body);

  const SpaceTime &comms_;
  Relay &relay_;
  const Slicing &slicing_;
  Components components_;
  Stopping stopping_;
  const Work &work_;
  Judge judge_;
  /// This group owns the slices from first_ up to last_.
  PetscInt first_;
  PetscInt last_;
  std::vector<Slice> slices_;
  Handle<Vec> outgoing_;
  Handle<Vec> scratch_;
  std::optional<Error> latest_error_;
  std::optional<Error> fine_error_;
  std::optional<Error> fatal_error_;
};

} // namespace pintcast
