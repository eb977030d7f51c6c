#include "solver/learned_course.hpp"

namespace pintcast {
namespace {

Model model_along(Recollection &recollection, const Reals &knots, Vec like) {
  const PetscInt modes = count(knots);
  const auto states = std::make_shared<Basis>(like, modes);
  recollection.predict_changes(knots.front(), knots, states->column(0));
  const auto unit_vector = [modes](PetscInt knot, Matrix &values) {
    values = Matrix(modes, 1);
    values(knot) = 1;
  };
  return {states, states, Traces(knots, modes, 1, unit_vector), Matrix::identity(1), {}};
}

} // namespace

LearnedCourse::LearnedCourse(Recollection &recollection, const Reals &knots, Vec like)
    : model_(model_along(recollection, knots, like)) {}

} // namespace pintcast
