#pragma once

#include "support/dense.hpp"
#include "support/vec.hpp"

#include <petscmat.h>

namespace pintcast {

/// Columns of states, as a dense Mat with the states' distribution. Coordinates are held by every rank.
class Basis {
public:
  /// Collective. A basis of zeros, with as many rows as `like`.
  Basis(Vec like, PetscInt modes);
  /// Collective. The leading columns of the identity.
  static Basis identity(Vec like, PetscInt modes);
  /// Collective. The columns of any Mat with the rows of `like`.
  static Basis from_columns(Vec like, Mat columns);

  PetscInt modes() const { return modes_; }
  PetscInt local_rows() const { return rows_; }
  PetscInt rows() const;
  Mat mat() const { return matrix_; }
  MPI_Comm comm() const { return comm_of(matrix_.get()); }
  PetscScalar *column(PetscInt mode) { return values_ + static_cast<std::size_t>(rows_) * mode; }
  const PetscScalar *column(PetscInt mode) const { return values_ + static_cast<std::size_t>(rows_) * mode; }
  MatrixView leading(PetscInt modes) const { return {values_, rows_, modes}; }

  /// Collective. The products of the leading `modes` columns with those of `states`, this rank's rows.
  Matrix coordinates(MatrixView states, PetscInt modes) const;
  /// Adds to `state` the combination of as many leading columns as `coordinates` has rows.
  void add_combination(const Matrix &coordinates, Vec state) const;

private:
  PetscInt rows_;
  PetscInt modes_;
  Handle<Mat> matrix_;
  PetscScalar *values_ = nullptr;
};

} // namespace pintcast
