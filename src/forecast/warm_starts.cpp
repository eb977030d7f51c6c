#include "forecast/warm_starts.hpp"

#include "forecast/guess_hooks.hpp"
#include "internals/ts_state.hpp"

namespace pintcast {
namespace {

/// One crossing of a slice. It follows the path of the last, and replaces it by its own.
class Crossing : public StepGuesses {
public:
  Crossing(TS ts, Path &path, PetscReal end_time) : path_(path), end_time_(end_time) {
    if (const Reals &times = path.times(); times.size() > 1) {
      Matrix states(local_size(solution_of(ts)), count(times));
      for (PetscInt j = 0; j < states.columns(); ++j)
        std::copy(path.state(j).begin(), path.state(j).end(), states.column(j));
      hooks_.emplace(ts, earlier_.emplace(times, std::move(states)), end_time);
    }
    path.clear();
    keep(asked(TSGetTime, ts), solution_of(ts));
  }

  void step_taken(PetscReal time, Vec state) override { keep(time, state); }

private:
  void keep(PetscReal time, Vec state) {
    path_.add(time, state, time >= end_time_ - 1e-12 * std::abs(end_time_));
  }

  Path &path_;
  PetscReal end_time_;
  std::optional<KnotPath> earlier_;
  std::optional<GuessHooks> hooks_;
};

} // namespace

std::unique_ptr<StepGuesses> WarmStarts::begin(PetscInt slice, PetscReal end_time) {
  return std::make_unique<Crossing>(ts_, paths_.try_emplace(slice, capacity_).first->second, end_time);
}

} // namespace pintcast
