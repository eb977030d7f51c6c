#include "model/assessment.hpp"

#include "support/error.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <numeric>
#include <random>

namespace pintcast {
namespace {

/// The distance of column `held_out` from the span of the columns `others`.
PetscReal distance_from_span(const Matrix &runs, PetscInt held_out, const std::vector<PetscInt> &others) {
  Matrix span(runs.rows(), count(others));
  for (PetscInt j = 0; j < count(others); ++j) span.place(0, j, runs.block(0, runs.rows(), others[j], 1));
  const Svd svd(span);
  const Matrix basis = svd.u.left(svd.rank(1e-9));
  Matrix miss = runs.block(0, runs.rows(), held_out, 1);
  miss.add(-1, multiply(basis, multiply(transposed(basis), miss)));
  return miss.norm();
}

} // namespace

Assessment assess(const Matrix &stacked_traces, const Reals &state_norms, PetscReal truncation) {
  constexpr PetscInt most_held_out = 40;
  const PetscInt runs = stacked_traces.columns();
  if (runs < 2) return {truncation};
  const Matrix compact = triangular_factor(stacked_traces);
  std::minstd_rand random(runs);
  Reals with_all;
  Reals with_half;
  for (PetscInt run = 0; run < runs; run += (runs + most_held_out - 1) / most_held_out) {
    std::vector<PetscInt> others(runs);
    std::iota(others.begin(), others.end(), 0);
    others.erase(others.begin() + run);
    const auto error = [&] {
      const PetscReal distance = distance_from_span(compact, run, others);
      return std::hypot(distance > 0 ? distance / std::max(state_norms[run], distance) : 0, truncation);
    };
    with_all.push_back(error());
    std::shuffle(others.begin(), others.end(), random);
    others.resize(others.size() / 2);
    with_half.push_back(error());
  }
  return {truncation, median(with_all), *std::max_element(with_all.begin(), with_all.end()),
          median(with_half)};
}

std::string advice(const Assessment &assessment) {
  if (assessment.held_out_median < 0) return "One run gives no estimate. Record more runs.";
  if (assessment.expected() < 1e-8) return "More runs are not needed: the error is near solver noise.";
  if (assessment.expected() < 2 * assessment.truncation)
    return "More runs would not help until the model keeps more modes (-modes).";
  const PetscReal gain = assessment.held_out_half / assessment.held_out_median;
  if (gain < 2)
    return "More runs may not help: doubling them has not halved the error. Try a smaller range of "
           "parameters.";
  return text("More runs would help: doubling them has cut the error ", std::fixed, std::setprecision(0),
              gain, "-fold.");
}

} // namespace pintcast
