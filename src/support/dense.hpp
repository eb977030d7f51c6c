// Dense algebra on one rank, through BLAS and LAPACK. Any dimension may be zero.
#pragma once

#include "support/compat.hpp"

#include <complex>
#include <vector>

namespace pintcast {

using Reals = std::vector<PetscReal>;

template <class Container>
PetscInt count(const Container &container) {
  return static_cast<PetscInt>(container.size());
}

/// Entries stored by columns, owned by someone else.
struct MatrixView {
  const PetscScalar *data;
  PetscInt rows;
  PetscInt columns;
  bool transposed = false;
};

inline MatrixView transposed(MatrixView view) {
  view.transposed = !view.transposed;
  return view;
}

class Matrix {
public:
  Matrix() = default;
  Matrix(PetscInt rows, PetscInt columns)
      : rows_(rows), columns_(columns), values_(static_cast<std::size_t>(rows) * columns) {}
  static Matrix identity(PetscInt size);

  PetscInt rows() const { return rows_; }
  PetscInt columns() const { return columns_; }
  std::size_t size() const { return values_.size(); }
  PetscScalar *data() { return values_.data(); }
  const PetscScalar *data() const { return values_.data(); }
  PetscScalar *column(PetscInt j) { return data() + static_cast<std::size_t>(rows_) * j; }
  const PetscScalar *column(PetscInt j) const { return data() + static_cast<std::size_t>(rows_) * j; }
  PetscScalar &operator()(PetscInt i, PetscInt j = 0) { return column(j)[i]; }
  PetscScalar operator()(PetscInt i, PetscInt j = 0) const { return column(j)[i]; }
  operator MatrixView() const { return {data(), rows_, columns_}; }

  Matrix block(PetscInt first_row, PetscInt rows, PetscInt first_column, PetscInt columns) const;
  Matrix top(PetscInt rows) const { return block(0, rows, 0, columns_); }
  Matrix left(PetscInt columns) const { return block(0, rows_, 0, columns); }
  Matrix transpose() const;
  /// Copies `part` to the given corner.
  void place(PetscInt first_row, PetscInt first_column, const Matrix &part);
  /// this += factor * other
  void add(PetscScalar factor, const Matrix &other);
  void scale_column(PetscInt j, PetscScalar factor);
  /// Frobenius norm.
  PetscReal norm() const;

private:
  PetscInt rows_ = 0;
  PetscInt columns_ = 0;
  std::vector<PetscScalar> values_;
};

/// y += factor * x
void axpy(std::size_t length, PetscScalar factor, const PetscScalar *x, PetscScalar *y);
/// result = a b + keep * result
void multiply_into(MatrixView a, MatrixView b, PetscScalar *result, PetscScalar keep = 0);
Matrix multiply(MatrixView a, MatrixView b);

/// a^T a
Matrix gram(MatrixView a);

/// Thin singular value decomposition, a = u diag(sigma) vt.
struct Svd {
  explicit Svd(Matrix a);
  /// The number of singular values above `cut` times the largest.
  PetscInt rank(PetscReal cut) const;
  /// v diag(1 / sigma) for the leading values: it maps the columns of a to those of u.
  Matrix whitening(PetscInt rank) const;

  Matrix u;
  Reals sigma;
  Matrix vt;
};

Matrix pseudo_inverse(const Matrix &a, PetscReal cut);
/// R of a = QR, with min(rows, columns) rows.
Matrix triangular_factor(Matrix a);
/// Overwrites `a` by its eigenvectors and returns the eigenvalues, smallest first.
Reals symmetric_eigen(Matrix &a);
/// Overwrites `b` by the solution, unless `a` is not positive definite.
bool solve_positive_definite(Matrix a, Matrix &b);
/// The same for any `a` that is not singular.
bool solve_general(Matrix a, Matrix &b);
/// The `vectors` have unit length. A conjugate pair takes two columns, for the real and the imaginary part.
std::vector<std::complex<PetscReal>> eigenvalues(Matrix a, Matrix *vectors = nullptr);
/// The least-squares solution from normal equations, without the eigenvalues below `cut` times the largest.
Matrix truncated_solution(Matrix normal, const Matrix &right_side, PetscReal cut);
/// Of at least one value.
PetscReal median(Reals values);
/// Throws unless `energy`, which the user knows as `name`, is a fraction.
void require_energy(const char *name, PetscReal energy);
/// The fewest leading values that make up `energy` of the sum of all.
PetscInt rank_for_energy(const Reals &sigma, PetscReal energy);

} // namespace pintcast
