#pragma once

#include "adjoint/adjoint_chain.hpp"
#include "stepping/ts_meter.hpp"

namespace pintcast {

/// Parareal for the adjoint of the steps from `top` back to `bottom`. Each group takes the adjoint steps of
/// the slices that it holds, and a chain of transposed tangents joins them. Collective over all groups, which
/// throw together.
class AdjointIteration {
public:
  struct Options {
    PetscReal rtol;
    bool with_tangent;
    /// Per slice. Chosen by their cost unless given.
    std::optional<PetscInt> tangent_steps;
    /// Holds the user's settings for the tangent's solver, or is null.
    SNES tangent_solver;
    /// Hears the estimated error after each sweep.
    std::function<void(PetscReal error)> listener;
  };

  AdjointIteration(TS ts, Tape &tape, PetscInt top, PetscInt bottom, TsMeter &meter, Options options);

  /// Returns whether it has converged. Only then are the gradients and integrals of the TS of any use.
  bool run();
  /// How far the program's linear solver may take the gradients from those of a serial run, relative to them.
  PetscReal solver_noise();
  PetscReal estimated_error() const { return errors_.back(); }
  PetscInt sweeps() const { return count(errors_); }
  /// Processor time, had each slice a group of its own.
  double critical_path_seconds() const { return seconds_; }

private:
  void cut(PetscInt top, PetscInt bottom);
  void side_by_side(const std::function<void(Stretch &)> &work);
  /// Work that every group does alike, or that they do together.
  void in_common(const std::function<void()> &work);
  PetscReal cost_of_step();
  void find_tangents();
  void choose_chain(const AdjointFacts &facts);

  PetscReal estimate_error();
  bool stalls() const;
  void gather(Vec integrals_before);

  TS ts_;
  Tape &tape_;
  const SpaceTime &comms_;
  Options options_;
  TsEquation equation_;
  TsMeter &meter_;
  /// Null if there is none, and the second also if its solver is not needed.
  std::shared_ptr<ColoredJacobian> jacobian_;
  std::unique_ptr<Linearization> linearization_;
  TangentPlan plan_;
  std::vector<Stretch> stretches_;
  Gradients given_;
  std::optional<AdjointChain> chain_;
  Reals errors_;
  PetscReal most_untried_ = std::numeric_limits<PetscReal>::min();
  double seconds_ = 0;
};

} // namespace pintcast
