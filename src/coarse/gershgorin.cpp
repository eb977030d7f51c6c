#include "coarse/gershgorin.hpp"

#include "support/dense.hpp"

#include <numeric>

namespace pintcast {

PetscReal least_real_part(Mat matrix) {
  if (!has_type(matrix, MATSEQAIJ) && !has_type(matrix, MATMPIAIJ))
    return -std::numeric_limits<PetscReal>::infinity();
  Handle<Vec> by_columns;
  Handle<Vec> by_rows;
  check(MatCreateVecs(matrix, by_columns.out(), by_rows.out()));
  Reals margins;
  for (PetscInt row = first_row(by_rows), end = row + local_size(by_rows); row < end; ++row) {
    PetscInt length = 0;
    const PetscInt *columns = nullptr;
    const PetscScalar *values = nullptr;
    check(MatGetRow(matrix, row, &length, &columns, &values));
    margins.resize(length);
    for (PetscInt i = 0; i < length; ++i) margins[i] = columns[i] == row ? values[i] : -std::abs(values[i]);
    check(VecSetValues(by_columns, length, columns, margins.data(), ADD_VALUES));
    check(VecSetValue(by_rows, row, std::accumulate(margins.begin(), margins.end(), 0.0), ADD_VALUES));
    check(MatRestoreRow(matrix, row, &length, &columns, &values));
  }
  PetscReal best = -std::numeric_limits<PetscReal>::infinity();
  for (Vec sums : {by_columns.get(), by_rows.get()}) {
    check(VecAssemblyBegin(sums));
    check(VecAssemblyEnd(sums));
    PetscReal least = 0;
    check(VecMin(sums, nullptr, &least));
    best = std::max(best, least);
  }
  return best;
}

} // namespace pintcast
