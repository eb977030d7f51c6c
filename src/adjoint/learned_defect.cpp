#include "adjoint/learned_defect.hpp"

namespace pintcast {
namespace {

/// Of a defect, relative to the gradient.
constexpr PetscReal noise = 1e-8;
constexpr PetscReal tiny = 1e-200;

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

/// The products of the samples with each other. States are measured from the present one, relative to it.
struct Products {
  Matrix starts, offsets, defects;
};

/// For defects that change altogether when the state changes by `reach`.
struct Fit {
  Fit(const Products &gram, PetscReal reach);

  Matrix kernel;
  /// Of each sample to the present state.
  Reals closeness;
  /// The sum of the logarithms of the errors with which the samples are forecast from each other.
  PetscReal miss = 0;
};

Fit::Fit(const Products &gram, PetscReal reach) : kernel(gram.starts) {
  const PetscInt number = kernel.rows();
  const auto nearness = [&](PetscReal squared_distance) {
    return std::exp(-squared_distance / (2 * reach * reach));
  };
  for (PetscInt j = 0; j < number; ++j) {
    for (PetscInt i = 0; i < number; ++i)
      kernel(i, j) =
          gram.starts(i, j) * nearness(gram.offsets(i, i) + gram.offsets(j, j) - 2 * gram.offsets(i, j));
    const PetscReal doubt = noise * noise * gram.starts(j, j) / (gram.defects(j, j) + tiny);
    kernel(j, j) *= 1 + std::clamp<PetscReal>(doubt, 1e-13, 1);
  }
  Matrix inverse = Matrix::identity(number);
  if (!solve_positive_definite(kernel, inverse)) {
    miss = std::numeric_limits<PetscReal>::infinity();
    return;
  }
  for (PetscInt j = 0; j < number; ++j) {
    Matrix left_out = inverse.block(0, number, j, 1);
    left_out.scale_column(0, 1 / inverse(j, j));
    const PetscReal squared_error = multiply(transposed(left_out), multiply(gram.defects, left_out))(0);
    miss += std::log(std::abs(squared_error) + noise * noise * gram.starts(j, j));
    closeness.push_back(nearness(gram.offsets(j, j)));
  }
}

} // namespace

LearnedDefect::LearnedDefect(std::vector<DefectSample> samples, Vec state, bool with_integral) {
  const PetscReal unit = norm(state);
  for (DefectSample &sample : samples) {
    check(VecAXPY(sample.state, -1, state));
    if (unit > 0) check(VecScale(sample.state, 1 / unit));
    const PetscReal size = std::hypot(norm(sample.start), with_integral ? norm(sample.defect) : 0);
    if (!(size > 1e-50 && size < 1e50)) continue;
    if (with_integral) constant_ = std::max(constant_, size * size);
    samples_.push_back(std::move(sample));
  }
  if (samples_.empty()) return;
  const auto gram_of = [&](Handle<Vec> DefectSample::*part) {
    return products(all(samples_, part), all(samples_, part));
  };
  Products grams{gram_of(&DefectSample::start), gram_of(&DefectSample::state),
                 gram_of(&DefectSample::defect)};
  std::for_each_n(grams.starts.data(), grams.starts.size(), [&](PetscScalar &entry) { entry += constant_; });
  for (DefectSample &sample : samples_) sample.state = {};
  PetscReal least_miss = std::numeric_limits<PetscReal>::infinity();
  for (const PetscReal reach : {1.0, 30.0, 0.1, 0.01, 1e-3}) {
    Fit fit(grams, reach);
    if (!(fit.miss < least_miss - 0.1)) continue;
    least_miss = fit.miss;
    kernel_ = std::move(fit.kernel);
    closeness_ = std::move(fit.closeness);
    // Fewer cannot tell how smooth the defects are.
    if (samples_.size() < 3) break;
  }
  if (closeness_.empty()) samples_.clear();
}

void LearnedDefect::add(Vec start, Vec result) const {
  if (samples_.empty()) return;
  Matrix weights = products(all(samples_, &DefectSample::start), {start});
  for (PetscInt i = 0; i < weights.rows(); ++i) weights(i) = (weights(i) + constant_) * closeness_[i];
  // The kernel is nearly singular, so its inverse would not do.
  (void)solve_positive_definite(kernel_, weights);
  std::vector<Vec> defects = all(samples_, &DefectSample::defect);
  check(VecMAXPY(result, count(defects), weights.data(), defects.data()));
}

} // namespace pintcast
