#pragma once

#include "adjoint/adjoint_slice.hpp"

namespace pintcast {

/// Parareal for the adjoint of the steps from `top` back to `bottom`. Each group takes the adjoint steps of
/// the slices that it holds, and a chain of transposed tangents joins them. Collective over all groups, which
/// throw together.
class AdjointIteration {
public:
  struct Wishes {
    PetscReal rtol;
    bool with_tangent;
    /// Per slice. Chosen by their cost unless given.
    std::optional<PetscInt> tangent_steps;
    /// Holds the user's settings for the tangent's solver, or is null.
    SNES tangent_solver;
    /// Hears the estimated error after each sweep.
    std::function<void(PetscReal error)> listener;
  };

  AdjointIteration(TS ts, Tape &tape, PetscInt top, PetscInt bottom, Wishes wishes);

  /// Returns whether it has converged. Only then are the gradients and integrals of the TS of any use.
  bool run();
  PetscInt sweeps() const { return count(errors_); }
  /// Processor time, had each slice a group of its own.
  double critical_path_seconds() const { return seconds_; }

private:
  struct Stretch {
    PetscInt top, bottom;
    int owner;
    /// Stretches of different windows that one modelled group would take have the same.
    PetscInt lane;
    /// Null on other groups.
    std::unique_ptr<AdjointSlice> slice;
  };

  void cut(PetscInt top, PetscInt bottom);
  void side_by_side(const std::function<void(Stretch &)> &work);
  void find_tangents();
  void chain();
  PetscReal estimate_error();
  bool stalls() const;
  void gather(Vec integrals_before);

  TS ts_;
  Tape &tape_;
  const SpaceTime &comms_;
  Wishes wishes_;
  TsEquation equation_;
  TsMeter meter_;
  CoarseKit kit_;
  std::vector<Stretch> stretches_;
  Gradients given_;
  /// For each cost: what the chain hands on, and the largest norm that it has met.
  std::vector<Handle<Vec>> values_;
  Reals largest_;
  Reals errors_;
  double seconds_ = 0;
};

} // namespace pintcast
