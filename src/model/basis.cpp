#include "model/basis.hpp"

#include "support/collective.hpp"
#include "support/memory_pages.hpp"

namespace pintcast {

Basis::Basis(Vec like, PetscInt modes) : rows_(local_size(like)), modes_(modes) {
  expect_allocations(static_cast<double>(sizeof(PetscScalar)) * rows_ * modes);
  check(MatCreateDense(comm_of(like), rows_, PETSC_DECIDE, global_size(like), modes, nullptr, matrix_.out()));
  // The array of a dense Mat on the host stays where it is.
  PetscScalar *borrowed = nullptr;
  check(MatDenseGetArray(matrix_, &borrowed));
  values_ = borrowed;
  check(MatDenseRestoreArray(matrix_, &borrowed));
  check(MatSetOption(matrix_, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  check(MatAssemblyBegin(matrix_, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix_, MAT_FINAL_ASSEMBLY));
}

Basis Basis::identity(Vec like, PetscInt modes) {
  Basis basis(like, modes);
  const PetscInt first = first_row(like);
  for (PetscInt row = first; row < std::min(modes, first + basis.rows_); ++row)
    basis.column(row)[row - first] = 1;
  return basis;
}

Basis Basis::from_columns(Vec like, Mat columns) {
  PetscInt modes = 0;
  PetscInt rows = 0;
  check(MatGetSize(columns, nullptr, &modes));
  check(MatGetLocalSize(columns, &rows, nullptr));
  collectively(comm_of(like), [&] {
    require(rows == local_size(like), PETSC_ERR_ARG_SIZ, "A basis has ", rows, " rows on a rank with ",
            local_size(like), " unknowns. Give it the row distribution of the state");
  });
  Basis basis(like, modes);
  const Handle<Vec> column = duplicate(like);
  for (PetscInt mode = 0; mode < modes; ++mode) {
    check(MatGetColumnVector(columns, column, mode));
    copy_out(column, basis.column(mode));
  }
  return basis;
}

PetscInt Basis::rows() const {
  PetscInt rows = 0;
  check(MatGetSize(matrix_, &rows, nullptr));
  return rows;
}

Matrix Basis::coordinates(MatrixView states, PetscInt modes) const {
  Matrix result = multiply(transposed(leading(modes)), states);
  reduce(comm(), MPI_SUM, result.data(), result.size());
  return result;
}

void Basis::add_combination(const Matrix &coordinates, Vec state) const {
  multiply_into(leading(coordinates.rows()), coordinates, WriteArray(state).data(), 1);
}

} // namespace pintcast
