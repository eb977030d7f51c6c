#pragma once

#include "internals/progress.hpp"
#include "replay/replay.hpp"
#include "spacetime/gathered_output.hpp"
#include "spacetime/output.hpp"

namespace pintcast {

/// Each group hands TSSolve() the steps of its own slices, so all run their monitors at once. Then their
/// output is put in place, and all take the window's last step. For a TS that only monitors watch. If they do
/// more than look, all groups throw and are finished.
class LocalReplay : public Replay {
public:
  using Notify = std::function<void(const std::string &)>;

  LocalReplay(std::shared_ptr<TsEquation> equation, const SpaceTime &comms, const StepLog::Watch &watch,
              Notify notify)
      : Replay(std::move(equation), comms, watch, false), notify_(std::move(notify)) {}

  bool finished() const override { return has_failed_ || Replay::finished(); }
  std::optional<Interference> step(ReplayedStep &replayed) override;

private:
  /// Steps count from the start of the window here.
  PetscInt slice_of(PetscInt step) const;
  void read_frame_before(PetscInt step);
  void skip_to(PetscInt step, ReplayedStep &replayed);
  void part(ReplayedStep &replayed);
  void meet(const std::optional<Interference> &interference, ReplayedStep &replayed);
  void require_none(const std::optional<Interference> &interference) const;

  Notify notify_;
  /// For each slice and the end, the steps before it.
  std::vector<PetscInt> starts_;
  PetscInt window_start_ = 0;
  PetscInt own_end_ = 0;
  SolverCounts counts_before_;
  std::optional<GroupsApart> apart_;
  std::optional<GatheredOutput> output_;
  bool has_failed_ = false;
};

} // namespace pintcast
