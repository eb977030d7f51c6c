#pragma once

#include "parareal/iteration.hpp"
#include "propagators/time_plan.hpp"
#include "solver/memory.hpp"

#include <map>

namespace pintcast {

/// How the adaptive steps of the newest kept solve fell, if it reached `until`.
std::optional<StepDensity> remembered_density(TS ts, const Memory &memory, PetscReal until);
/// The slices of that solve, while they stay about even: kept states then need no interpolation.
std::optional<Slicing> remembered_slices(TS ts, const Memory &memory, PetscReal until, PetscInt slices,
                                         int groups);

/// The memory's part in a window of several slices: it gives start values, and keeps the result. Functions
/// are collective over all groups, but for those of an Initializer.
class LearnedWindow : public Initializer {
public:
  LearnedWindow(Memory &memory, const SpaceTime &comms, Equation &equation, const Slicing &slicing,
                Vec initial, PetscReal rtol);

  /// How many it forecasts from: none if the memory does not cover the window.
  PetscInt solves() const { return recollection_ != nullptr ? count(recollection_->solves()) : 0; }
  std::string name() const override;
  void state_at(PetscInt boundary, Vec state) override;

  /// Takes the states that an iteration has ended with.
  void study(Iteration &iteration, const IterationResult &result);
  /// A finite difference needs the error of this answer to be that of its very near twin. Returns whether
  /// that takes another sweep, for which the start values are then ready.
  bool moves_toward_twin();
  /// Whether it gave up on that.
  bool misses_twin() const { return misses_twin_; }
  void keep(const IterationResult &result, bool from_model);

private:
  /// Of one of this group's slices.
  struct End {
    /// The start value of the next slice, the best value for that, and their difference.
    Handle<Vec> start, best, correction;
  };

  /// Runs `body` for each of this group's slices before `end`, and returns the largest value of any group.
  PetscReal largest_over(PetscInt end, const std::function<PetscReal(PetscInt slice, End &)> &body);
  bool can_have_twin() const;

  Memory &memory_;
  const SpaceTime &comms_;
  Equation &equation_;
  const Slicing &slicing_;
  /// A copy, since a survey may replace the slices.
  Reals times_;
  Vec initial_;
  /// Cases nearer than this are twins.
  PetscReal twin_distance_;
  Recollection *recollection_ = nullptr;
  std::map<PetscInt, End> ends_;
  Handle<Vec> work_, other_;
  bool reached_end_ = false;
  PetscReal last_move_ = -1;
  bool misses_twin_ = false;
};

} // namespace pintcast
