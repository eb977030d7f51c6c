#include "model/model.hpp"

namespace pintcast {

Matrix orthonormal_directions(const Matrix &stacked_traces) {
  constexpr PetscReal null_cut = 1e-9;
  const Svd svd(triangular_factor(stacked_traces));
  return svd.whitening(svd.rank(null_cut));
}

Model model_from_bases(Basis restriction, Basis prolongation, const Reals &times,
                       const std::vector<Matrix> &time_bases) {
  const PetscInt modes = restriction.modes();
  PetscInt columns = 0;
  for (const Matrix &basis : time_bases) columns = std::max(columns, basis.columns());
  Matrix stacked(count(times) * modes, columns);
  for (PetscInt mode = 0; mode < modes; ++mode)
    for (PetscInt j = 0; j < time_bases[mode].columns(); ++j)
      for (PetscInt i = 0; i < count(times); ++i)
        stacked(i * modes + mode, j) = time_bases[mode](i, j) - time_bases[mode](0, j);
  Matrix directions = orthonormal_directions(stacked);
  auto fetch = [modes, all = std::move(stacked)](PetscInt knot, Matrix &values) {
    values = all.block(knot * modes, modes, 0, all.columns());
  };
  return {std::make_shared<Basis>(std::move(restriction)),
          std::make_shared<Basis>(std::move(prolongation)),
          Traces(times, modes, columns, std::move(fetch)),
          std::move(directions),
          {}};
}

} // namespace pintcast
