#pragma once

#include "adjoint/adjoint_slice.hpp"
#include "adjoint/kept_adjoints.hpp"

#include <deque>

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
    /// The folder of -ts_forecast_learn, or nothing.
    std::string memory;
    /// Hears the estimated error after each sweep.
    std::function<void(PetscReal error)> listener;
  };

  AdjointIteration(TS ts, Tape &tape, PetscInt top, PetscInt bottom, Wishes wishes);

  /// Returns whether it has converged. Only then are the gradients and integrals of the TS of any use.
  bool run();
  /// After run() has converged: adds the solve to the memory, if there is one.
  void keep();
  /// How far the program's linear solver may take the gradients from those of a serial run, relative to them.
  PetscReal solver_noise();
  /// The fewest kept solves that any slice was forecast from.
  PetscInt learned_from() const { return learned_from_; }
  PetscReal estimated_error() const { return errors_.back(); }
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

  /// The knots of the memory go forward in time.
  PetscInt knot_of(const Stretch &stretch) const {
    return static_cast<PetscInt>(&stretches_.back() - &stretch);
  }
  void cut(PetscInt top, PetscInt bottom);
  void side_by_side(const std::function<void(Stretch &)> &work);
  /// Work that every group does alike, or that they do together.
  void in_common(const std::function<void()> &work);
  PetscReal effort_of_step();
  void find_tangents();
  void recall();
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
  TangentPlan plan_;
  std::vector<Stretch> stretches_;
  /// For each of the first costs.
  std::deque<KeptAdjoints> kept_;
  PetscInt learned_from_ = 0;
  Gradients given_;
  /// For each cost: what the chain hands on, and the largest norm that it has met.
  std::vector<Handle<Vec>> values_;
  Reals largest_;
  Reals errors_;
  PetscReal most_untried_ = std::numeric_limits<PetscReal>::min();
  double seconds_ = 0;
};

} // namespace pintcast
