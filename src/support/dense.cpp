#include "support/dense.hpp"

#include "support/error.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <petscblaslapack.h>

namespace pintcast {
namespace {

PetscBLASInt blas_int(std::size_t value) {
  PetscBLASInt result = 0;
  check(PetscBLASIntCast(static_cast<PetscInt>(value), &result));
  return result;
}

/// Calls a LAPACK routine twice: to ask for the size of its workspace, then to work.
template <class Routine>
void with_workspace(const char *name, Routine routine) {
  PetscScalar best = 0;
  PetscBLASInt length = -1;
  PetscBLASInt info = 0;
  routine(&best, &length, &info);
  length = std::max<PetscBLASInt>(1, static_cast<PetscBLASInt>(best));
  std::vector<PetscScalar> work(length);
  routine(work.data(), &length, &info);
  require(info == 0, PETSC_ERR_FP, "LAPACK's ", name, " failed with code ", info);
}

} // namespace

Matrix Matrix::identity(PetscInt size) {
  Matrix result(size, size);
  for (PetscInt i = 0; i < size; ++i) result(i, i) = 1;
  return result;
}

Matrix Matrix::block(PetscInt first_row, PetscInt rows, PetscInt first_column, PetscInt columns) const {
  Matrix result(rows, columns);
  for (PetscInt j = 0; j < columns; ++j)
    std::copy_n(column(first_column + j) + first_row, rows, result.column(j));
  return result;
}

Matrix Matrix::transpose() const {
  Matrix result(columns_, rows_);
  for (PetscInt j = 0; j < columns_; ++j)
    for (PetscInt i = 0; i < rows_; ++i) result(j, i) = (*this)(i, j);
  return result;
}

void Matrix::place(PetscInt first_row, PetscInt first_column, const Matrix &part) {
  for (PetscInt j = 0; j < part.columns(); ++j)
    std::copy_n(part.column(j), part.rows(), column(first_column + j) + first_row);
}

void Matrix::add(PetscScalar factor, const Matrix &other) { axpy(size(), factor, other.data(), data()); }

void Matrix::scale_column(PetscInt j, PetscScalar factor) {
  for (PetscInt i = 0; i < rows_; ++i) (*this)(i, j) *= factor;
}

PetscReal Matrix::norm() const {
  return std::sqrt(std::inner_product(values_.begin(), values_.end(), values_.begin(), 0.0));
}

void axpy(std::size_t length, PetscScalar factor, const PetscScalar *x, PetscScalar *y) {
  const PetscBLASInt n = blas_int(length);
  const PetscBLASInt one = 1;
  if (n > 0) BLASaxpy_(&n, &factor, x, &one, y, &one);
}

void multiply_into(MatrixView a, MatrixView b, PetscScalar *result, PetscScalar keep) {
  const PetscBLASInt m = blas_int(a.transposed ? a.columns : a.rows);
  const PetscBLASInt k = blas_int(a.transposed ? a.rows : a.columns);
  const PetscBLASInt n = blas_int(b.transposed ? b.rows : b.columns);
  require(k == (b.transposed ? b.columns : b.rows), PETSC_ERR_PLIB, "Matrix sizes do not match");
  if (m == 0 || n == 0) return;
  const PetscBLASInt lda = std::max<PetscBLASInt>(1, blas_int(a.rows));
  const PetscBLASInt ldb = std::max<PetscBLASInt>(1, blas_int(b.rows));
  const PetscScalar one = 1;
  const char *a_mode = a.transposed ? "T" : "N";
  if (n == 1 && k > 0) {
    const PetscBLASInt columns = blas_int(a.columns);
    const PetscBLASInt stride = 1;
    if (keep == 0) std::fill_n(result, m, 0.0);
    BLASgemv_(a_mode, &lda, &columns, &one, a.data, &lda, b.data, &stride, &keep, result, &stride);
  } else {
    BLASgemm_(a_mode, b.transposed ? "T" : "N", &m, &n, &k, &one, a.data, &lda, b.data, &ldb, &keep, result,
              &m);
  }
}

Matrix multiply(MatrixView a, MatrixView b) {
  Matrix result(a.transposed ? a.columns : a.rows, b.transposed ? b.rows : b.columns);
  multiply_into(a, b, result.data());
  return result;
}

Matrix gram(MatrixView a) { return multiply(transposed(a), a); }

Svd::Svd(Matrix a)
    : u(a.rows(), std::min(a.rows(), a.columns())), sigma(u.columns()), vt(u.columns(), a.columns()) {
  if (sigma.empty()) return;
  require(std::isfinite(a.norm()), PETSC_ERR_FP, "A fit met values that are not finite");
  PetscBLASInt m = blas_int(a.rows());
  PetscBLASInt n = blas_int(a.columns());
  PetscBLASInt k = blas_int(sigma.size());
  with_workspace("gesvd", [&](PetscScalar *work, PetscBLASInt *length, PetscBLASInt *info) {
    LAPACKgesvd_("S", "S", &m, &n, a.data(), &m, sigma.data(), u.data(), &m, vt.data(), &k, work, length,
                 info);
  });
}

PetscInt Svd::rank(PetscReal cut) const {
  return static_cast<PetscInt>(
      std::count_if(sigma.begin(), sigma.end(), [&](PetscReal value) { return value > cut * sigma[0]; }));
}

Matrix Svd::whitening(PetscInt rank) const {
  Matrix result = vt.top(rank).transpose();
  for (PetscInt j = 0; j < rank; ++j) result.scale_column(j, 1 / sigma[j]);
  return result;
}

Matrix pseudo_inverse(const Matrix &a, PetscReal cut) {
  const Svd svd(a);
  const PetscInt rank = svd.rank(cut);
  return multiply(svd.whitening(rank), transposed(svd.u.left(rank)));
}

Matrix triangular_factor(Matrix a) {
  Matrix r(std::min(a.rows(), a.columns()), a.columns());
  if (r.size() == 0) return r;
  PetscBLASInt m = blas_int(a.rows());
  PetscBLASInt n = blas_int(a.columns());
  std::vector<PetscScalar> reflectors(r.rows());
  with_workspace("geqrf", [&](PetscScalar *work, PetscBLASInt *length, PetscBLASInt *info) {
    LAPACKgeqrf_(&m, &n, a.data(), &m, reflectors.data(), work, length, info);
  });
  for (PetscInt j = 0; j < r.columns(); ++j) std::copy_n(a.column(j), std::min(j + 1, r.rows()), r.column(j));
  return r;
}

Reals symmetric_eigen(Matrix &a) {
  Reals values(a.rows());
  if (values.empty()) return values;
  PetscBLASInt n = blas_int(a.rows());
  with_workspace("syev", [&](PetscScalar *work, PetscBLASInt *length, PetscBLASInt *info) {
    LAPACKsyev_("V", "U", &n, a.data(), &n, values.data(), work, length, info);
  });
  return values;
}

bool solve_positive_definite(Matrix a, Matrix &b) {
  if (b.size() == 0) return true;
  PetscBLASInt n = blas_int(a.rows());
  PetscBLASInt columns = blas_int(b.columns());
  PetscBLASInt info = 0;
  LAPACKpotrf_("L", &n, a.data(), &n, &info);
  if (info == 0) LAPACKpotrs_("L", &n, &columns, a.data(), &n, b.data(), &n, &info);
  return info == 0 && std::isfinite(b.norm());
}

bool solve_general(Matrix a, Matrix &b) {
  if (b.size() == 0) return true;
  PetscBLASInt n = blas_int(a.rows());
  PetscBLASInt columns = blas_int(b.columns());
  PetscBLASInt info = 0;
  std::vector<PetscBLASInt> pivots(n);
  LAPACKgetrf_(&n, &n, a.data(), &n, pivots.data(), &info);
  if (info == 0) LAPACKgetrs_("N", &n, &columns, a.data(), &n, pivots.data(), b.data(), &n, &info);
  return info == 0 && std::isfinite(b.norm());
}

std::vector<std::complex<PetscReal>> eigenvalues(Matrix a, Matrix *vectors) {
  std::vector<std::complex<PetscReal>> values;
  if (a.size() == 0) return values;
  PetscBLASInt n = blas_int(a.rows());
  Reals real(n);
  Reals imaginary(n);
  if (vectors != nullptr) *vectors = Matrix(n, n);
  with_workspace("geev", [&](PetscScalar *work, PetscBLASInt *length, PetscBLASInt *info) {
    LAPACKgeev_("N", vectors != nullptr ? "V" : "N", &n, a.data(), &n, real.data(), imaginary.data(), nullptr,
                &n, vectors != nullptr ? vectors->data() : nullptr, &n, work, length, info);
  });
  for (PetscBLASInt i = 0; i < n; ++i) values.emplace_back(real[i], imaginary[i]);
  return values;
}

Matrix truncated_solution(Matrix normal, const Matrix &right_side, PetscReal cut) {
  const Reals squares = symmetric_eigen(normal);
  Matrix rotated = multiply(transposed(normal), right_side);
  for (PetscInt j = 0; j < rotated.rows(); ++j)
    rotated(j) = squares[j] > cut * squares.back() && squares[j] > 0 ? rotated(j) / squares[j] : 0;
  return multiply(normal, rotated);
}

PetscReal median(Reals values) {
  std::nth_element(values.begin(), values.begin() + count(values) / 2, values.end());
  return values[values.size() / 2];
}

void require_energy(const char *name, PetscReal energy) {
  require(energy > 0 && energy <= 1, PETSC_ERR_ARG_OUTOFRANGE, name, " is ", energy,
          ". Give a fraction above 0 and up to 1, such as 0.999999");
}

PetscInt rank_for_energy(const Reals &sigma, PetscReal energy) {
  // Summing from the small end keeps an energy close to 1 meaningful.
  PetscReal allowed = (1 - energy) * std::accumulate(sigma.rbegin(), sigma.rend(), 0.0);
  PetscInt rank = count(sigma);
  while (rank > 0 && sigma[rank - 1] <= allowed) allowed -= sigma[--rank];
  return rank;
}

} // namespace pintcast
