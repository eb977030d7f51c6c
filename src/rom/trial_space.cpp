#include "rom/trial_space.hpp"

#include "support/collective.hpp"

namespace pintcast {

TrialSpace::TrialSpace(Basis basis, Vec origin) : basis_(std::move(basis)), origin_(copy_of(origin)) {
  require(basis_.modes() > 0, PETSC_ERR_ARG_SIZ,
          "The trial basis has no columns. Train on runs whose state changes");
}

bool TrialSpace::is_orthonormal() const {
  Matrix gram = basis_.coordinates(basis_.leading(basis_.modes()), basis_.modes());
  gram.add(-1, Matrix::identity(basis_.modes()));
  return gram.norm() < 1e-10;
}

Handle<Vec> TrialSpace::zero_coordinates() const { return even_vector(basis_.comm(), basis_.modes()); }

Matrix TrialSpace::replicate(Vec coordinates) const {
  Matrix all(basis_.modes(), 1);
  copy_out(coordinates, all.data() + first_row(coordinates));
  reduce(basis_.comm(), MPI_SUM, all.data(), all.size());
  return all;
}

void TrialSpace::lift(const Matrix &coordinates, Vec state) const {
  check(VecCopy(origin_, state));
  basis_.add_combination(coordinates, state);
}

void TrialSpace::lift_change(const Matrix &coordinates, Vec change) const {
  check(VecZeroEntries(change));
  basis_.add_combination(coordinates, change);
}

void TrialSpace::project(Vec vector, Vec coordinates) const {
  const Matrix all = basis_.coordinates({ReadArray(vector).data(), basis_.local_rows(), 1}, basis_.modes());
  copy_in(all.data() + first_row(coordinates), coordinates);
}

} // namespace pintcast
