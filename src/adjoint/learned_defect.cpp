#include "adjoint/learned_defect.hpp"

namespace pintcast {
namespace {

/// The relative change of the state that changes a defect altogether.
constexpr PetscReal reach = 0.3;
/// Of a defect, relative to the gradient.
constexpr PetscReal noise = 1e-8;

std::vector<Vec> all(const std::vector<DefectSample> &samples, Handle<Vec> DefectSample::*part) {
  std::vector<Vec> vectors;
  vectors.reserve(samples.size());
  for (const DefectSample &sample : samples) vectors.push_back(sample.*part);
  return vectors;
}

Matrix products(const std::vector<Vec> &rows, const std::vector<Vec> &columns) {
  Matrix result(count(rows), count(columns));
  for (PetscInt j = 0; j < count(columns); ++j)
    check(VecMDot(columns[j], count(rows), rows.data(), result.column(j)));
  return result;
}

} // namespace

LearnedDefect::LearnedDefect(std::vector<DefectSample> samples, Vec state, bool with_integral) {
  const PetscReal unit = reach * norm(state);
  for (DefectSample &sample : samples) {
    check(VecAXPY(sample.state, -1, state));
    const PetscReal size = std::hypot(norm(sample.start), norm(sample.defect));
    if (!(norm(sample.state) <= 3 * unit && size > 1e-100 && size < 1e100)) continue;
    if (unit > 0) check(VecScale(sample.state, 1 / unit));
    if (with_integral) constant_ = std::max(constant_, size * size);
    samples_.push_back(std::move(sample));
  }
  const PetscInt number = count(samples_);
  const std::vector<Vec> starts = all(samples_, &DefectSample::start);
  const std::vector<Vec> offsets = all(samples_, &DefectSample::state);
  const Matrix closeness = products(offsets, offsets);
  Matrix kernel = products(starts, starts);
  // Gradients shrink by many orders in an optimization, so the kernel is scaled to a unit diagonal.
  Reals scales(number);
  for (PetscInt i = 0; i < number; ++i)
    scales[i] = 1 / std::sqrt((kernel(i, i) + constant_ + 1e-200) * std::exp(closeness(i, i)));
  for (PetscInt j = 0; j < number; ++j) {
    for (PetscInt i = 0; i < number; ++i)
      kernel(i, j) = (kernel(i, j) + constant_) * std::exp(closeness(i, j)) * scales[i] * scales[j];
    const PetscReal doubt = noise * norm(starts[j]) / (norm(samples_[j].defect) + 1e-100);
    kernel(j, j) += std::clamp<PetscReal>(doubt * doubt, 1e-13, 1);
    samples_[j].state = {};
  }
  inverse_ = Matrix::identity(number);
  if (number > 0 && !solve_positive_definite(kernel, inverse_)) samples_.clear();
  for (PetscInt j = 0; j < number; ++j)
    for (PetscInt i = 0; i < number; ++i) inverse_(i, j) *= scales[i] * scales[j];
}

void LearnedDefect::add(Vec start, Vec result) const {
  if (samples_.empty()) return;
  Matrix likeness = products(all(samples_, &DefectSample::start), {start});
  for (PetscInt i = 0; i < likeness.rows(); ++i) likeness(i) += constant_;
  std::vector<Vec> defects = all(samples_, &DefectSample::defect);
  check(VecMAXPY(result, count(defects), multiply(inverse_, likeness).data(), defects.data()));
}

} // namespace pintcast
