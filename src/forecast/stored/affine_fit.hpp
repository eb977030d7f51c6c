#pragma once

#include "forecast/guess_path.hpp"
#include "model/stored_solve.hpp"
#include "spacetime/space_time.hpp"
#include "stepping/equation.hpp"
#include "support/instant.hpp"

namespace pintcast {

/// Collective over one group. This rank's row sums of the mass matrix, and 1 for those that are about zero.
Reals lumped_mass(const SpaceTime &comms, Equation &equation, const Instant &instant, Vec state);

/// A forecast from stored solves: x(t) = x(anchor) + sum of c_i (x_i(t) - x_i(anchor)), with weights that add
/// up to one and make F(t, x, 0) the same combination of the stored solves' own F. That needs neither rates
/// nor parameter values, and holds for any integrator.
class AffineFit {
public:
  struct Context {
    const SpaceTime &comms;
    Equation &equation;
    Ordering &ordering;
    /// Solves that differ by less than this share of their size tell nothing.
    PetscReal noise;
    /// This case's. Stored functions are divided by their own, so a parameter of the mass matrix shows too.
    const Reals &mass;
  };

  /// Collective over all groups, each of which fits at its own `times`. The solves must cover those.
  AffineFit(const Context &context, std::vector<const StoredSolve *> solves, PetscReal anchor, Vec state,
            const Reals &times);

  const std::vector<const StoredSolve *> &solves() const { return solves_; }
  /// The solve that comes closest to meeting the equation by itself.
  const StoredSolve &nearest() const { return *solves_[nearest_]; }
  /// Whether that is this very case.
  bool repeats() const { return repeats_; }
  /// Of the forecast from that solve, relative to its size.
  PetscReal distance() const {
    return std::sqrt((squared_distance(nearest_) + squared_offset_) / squared_size_);
  }
  /// How much a solve has that its neighbours lack, for cases like this one. Only the order matters.
  PetscReal worth(PetscInt solve) const;
  /// Processor time, had each of the times a group of its own.
  double seconds() const { return seconds_; }

  /// Collective over one group.
  void predict(PetscReal time, Vec state);
  /// Collective over one group. Writes a column for each of the increasing `times`, with this rank's rows of
  /// the change from `origin`, which is one of them.
  void predict_changes(PetscReal origin, const Reals &times, PetscScalar *changes);
  /// Collective over one group.
  std::unique_ptr<GuessPath> guess_path(const Reals &knots);

private:
  /// This rank's rows at one time, with a column per solve and later per direction.
  struct Site {
    PetscReal time;
    Matrix states, functions, mismatches;
    /// Those of the nearest solve.
    Matrix state, function, mismatch;
    double seconds = 0;
  };

  void read(PetscReal time, Part part, Matrix &values);
  void find_offsets(PetscReal anchor, Vec state);
  /// Sums what `add` makes of each site, over all ranks. It is not finite if the function fails.
  Matrix summed(PetscInt rows, PetscInt columns, const std::function<void(Site &, Matrix &)> &add);
  /// Writes F(t, state, 0) - function.
  void mismatch(PetscReal time, const PetscScalar *state, const PetscScalar *function, PetscScalar *result);
  void find_nearest();
  Matrix find_directions();
  Matrix resolved(const Matrix &weak, Reals &squares);
  Matrix products_at(const Matrix &moves);
  Matrix secant_products(PetscInt directions);
  bool secants_hold(const Matrix &moves);
  Matrix minimize(PetscInt directions);
  PetscReal squared_distance(PetscInt solve) const;

  Context context_;
  std::vector<const StoredSolve *> solves_;
  Handle<Vec> state_, no_rate_, result_;
  /// What the state at the anchor has more than each solve's; empty where it is the same.
  std::vector<Reals> offsets_;
  /// As large as the states of a site.
  Matrix spare_;
  std::vector<Site> sites_;
  PetscInt nearest_ = 0;
  bool repeats_ = false;
  /// Over all sites: of what the nearest solve has been shifted by, to start like this one.
  PetscReal squared_offset_ = 0;
  /// Over all sites: of the nearest solve, and of the solves' differences from it.
  PetscReal squared_size_ = 0;
  Matrix gram_;
  Matrix weights_;
  double seconds_ = 0;
};

} // namespace pintcast
