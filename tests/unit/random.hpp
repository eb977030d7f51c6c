// Seeded data, the same on all ranks.
#pragma once

#include "support/dense.hpp"
#include "support/vec.hpp"

#include <catch2/catch.hpp>
#include <random>

namespace pintcast {

class Random {
public:
  explicit Random(int seed) : engine_(seed) {}

  PetscInt between(PetscInt low, PetscInt high) {
    return std::uniform_int_distribution<PetscInt>(low, high)(engine_);
  }
  PetscReal real(PetscReal low, PetscReal high) {
    return std::uniform_real_distribution<PetscReal>(low, high)(engine_);
  }
  Matrix matrix(PetscInt rows, PetscInt columns) {
    Matrix result(rows, columns);
    std::generate_n(result.data(), result.size(),
                    [&] { return std::normal_distribution<PetscReal>()(engine_); });
    return result;
  }
  Matrix orthonormal(PetscInt rows, PetscInt columns) { return Svd(matrix(rows, columns)).u; }

private:
  std::mt19937 engine_;
};

inline PetscReal distance(Matrix a, const Matrix &b) {
  a.add(-1, b);
  return a.norm();
}

/// The part of `columns` outside the span of the orthonormal `basis`.
inline Matrix own_rows(const Matrix &all, Vec like) {
  return all.block(first_row(like), local_size(like), 0, all.columns());
}

inline PetscReal distance_from_span(const Matrix &basis, const Matrix &columns) {
  return distance(columns, multiply(basis, multiply(transposed(basis), columns)));
}

} // namespace pintcast
