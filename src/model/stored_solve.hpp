// One solve in the store of -ts_forecast_learn.
#pragma once

#include "model/ordering.hpp"
#include "support/stencil.hpp"

namespace pintcast {

/// What solves must share to be of use to each other.
struct Discretization {
  static Discretization of(DM dm, const Ordering &ordering);

  std::int64_t unknowns = 0;
  std::int64_t fingerprint = Ordering::portable;
  /// Of the shape and the field names of a DMDA, or zero.
  std::int64_t grid = 0;
};

/// The knots of a solve, and how well it was forecast.
struct Outline {
  Reals times;
  /// The size of the first step after each knot, and the number of steps before it.
  Reals step_sizes;
  Reals steps;
  /// Relative errors, negative if unknown: of the store's forecast, and the latest of a trained model's
  /// or the survey's.
  PetscReal miss = -1;
  PetscReal models_miss = -1;
  /// Whether the solve had slices, and which knots then have no correction, since no slice started from them.
  bool sliced = false;
  std::vector<bool> inside;

  bool is_inside(PetscInt knot) const { return !inside.empty() && inside[knot]; }
  bool has_correction(PetscInt knot) const { return sliced && !is_inside(knot); }
  int parts(PetscInt knot) const { return has_correction(knot) ? 3 : 2; }
};

/// The vectors at a knot: the best state that was known, F(t, state, 0) over the lumped mass, and what that
/// state has more than the one that the slice started from.
enum class Part { state, function, correction };

/// The first two records of a file, but for its first words.
Integers header_of(const Discretization &discretization, const Outline &outline);
Reals values_of(const Outline &outline);
/// Where the vectors of each knot begin, and where the file ends.
std::vector<Words> places_of_knots(const Outline &outline, Words unknowns);

/// Keeps its file open, so another job may delete that meanwhile.
class StoredSolve {
public:
  /// Not collective.
  explicit StoredSolve(const std::string &path);

  const std::string &path() const { return file_->path(); }
  const Discretization &discretization() const { return discretization_; }
  const Outline &outline() const { return outline_; }
  bool covers(PetscReal time) const { return lies_within(outline_.times, time); }
  bool has_knots(const Reals &times) const;
  bool has_corrections(const Reals &times) const;

  /// Collective. This rank's rows at a knot, in the order of files.
  void read(MPI_Comm comm, RowRange rows, PetscInt knot, Part part, PetscScalar *values) const;
  /// Collective. This rank's rows in the program's order, interpolated between knots.
  void read_at(MPI_Comm comm, Ordering &ordering, PetscReal time, Part part, PetscScalar *values) const;
  /// Collective. Adds `weight` times the state at each of the increasing `times` to a column of `values`, in
  /// the order of files.
  void add_states(MPI_Comm comm, RowRange rows, const Reals &times, PetscReal weight,
                  PetscScalar *values) const;

private:
  std::unique_ptr<RecordReader> file_;
  Discretization discretization_;
  Outline outline_;
  std::vector<Words> places_;
};

} // namespace pintcast
