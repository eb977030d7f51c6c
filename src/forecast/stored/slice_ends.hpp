#pragma once

#include "forecast/stored/slice_interiors.hpp"
#include "forecast/stored/stored_slicing.hpp"
#include "parareal/iteration.hpp"

#include <map>

namespace pintcast {

/// The store's part in a window of several slices: it gives start values, and keeps the result. Functions
/// are collective over all groups, but for state_at().
class SliceEnds {
public:
  SliceEnds(SolveStore &store, const SpaceTime &comms, Equation &equation, const Slicing &slicing,
            Vec initial, PetscReal twin_distance, SliceInteriors &interiors);

  /// How many it forecasts from: none if the store does not cover the window.
  PetscInt solves() const { return affine_fit_ != nullptr ? count(affine_fit_->solves()) : 0; }
  bool has_twin() const { return has_twin_; }

  void state_at(PetscInt boundary, Vec state);

  /// Takes the states that an iteration has ended with.
  void study(Iteration &iteration, const IterationResult &result);
  /// A finite difference needs the error of this answer to be that of its very near twin. Returns whether
  /// that takes another sweep, for which the start values are then ready.
  /// It does not if iterating no longer `pays`.
  bool moves_toward_twin(bool pays);
  /// Whether that cannot be had.
  bool misses_twin() const { return misses_twin_; }
  /// `from_elsewhere` tells whether a model or the survey gave the first start values.
  void keep(const IterationResult &result, bool from_elsewhere);

private:
  /// Of one of this group's slices.
  struct End {
    /// The start value of the next slice, the best value for that, and their difference.
    Handle<Vec> start, best, correction;
    /// What the best values have more than the fine steps, at the start and the end of the slice.
    Handle<Vec> lacking_first, lacking_last;
  };

  using Use = SliceInteriors::Use;
  struct InnerKnot {
    Instant instant;
    /// Negative for the serial steps before the window.
    PetscInt slice;
    /// Null on other groups than the owner's.
    const Reals *rows;
    Use use;
    Reals correction;
  };

  /// Runs `body` for each of this group's slices before `end`, and returns the largest value of any group.
  PetscReal largest_over(PetscInt end, const std::function<PetscReal(PetscInt slice, End &)> &body);
  bool can_have_twin() const { return affine_fit_->nearest().has_corrections(times_); }
  std::vector<Instant> boundaries_reached(const IterationResult &result) const;
  std::vector<InnerKnot> inner_knots(const IterationResult &result,
                                     const std::vector<Instant> &boundaries) const;
  void add_inner_knot(const InnerKnot &knot, const std::vector<Instant> &boundaries);

  SolveStore &store_;
  const SpaceTime &comms_;
  Equation &equation_;
  const Slicing &slicing_;
  SliceInteriors &interiors_;
  /// A copy, since a survey may replace the slices.
  Reals times_;
  Vec initial_;
  /// Cases nearer than this are twins.
  PetscReal twin_distance_;
  AffineFit *affine_fit_ = nullptr;
  std::map<PetscInt, End> ends_;
  Handle<Vec> work_, other_;
  bool has_twin_ = false;
  bool reached_end_ = false;
  PetscReal last_move_ = -1;
  bool misses_twin_ = false;
};

} // namespace pintcast
