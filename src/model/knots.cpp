#include "model/knots.hpp"

#include "model/pod.hpp"
#include "support/stencil.hpp"

#include <algorithm>

namespace pintcast {
namespace {

constexpr PetscInt block_steps = StreamingPod::block_columns;
constexpr PetscInt fewest_steps_to_thin = 1000;

bool fewer_steps(const Run &a, const Run &b) { return a.times().size() < b.times().size(); }

bool ends_earlier(const Run &a, const Run &b) { return a.times().back() < b.times().back(); }

} // namespace

KnotChooser::KnotChooser(const std::vector<Run> &runs)
    : finest_(*std::max_element(runs.begin(), runs.end(), fewer_steps)),
      end_time_(std::min_element(runs.begin(), runs.end(), ends_earlier)->times().back()),
      runs_(count(runs)) {
  const PetscInt steps = count(finest_.times()) - 1;
  const bool uniform = std::all_of(runs.begin(), runs.end(), [&](const Run &run) {
    return !run.adaptive() && run.times().size() == finest_.times().size();
  });
  if (uniform && steps >= fewest_steps_to_thin) squared_errors_ = Matrix(count(strides), steps / block_steps);
}

void KnotChooser::probe(PetscInt block, MatrixView snapshots) {
  if (block >= squared_errors_.columns()) return;
  const Stencil midpoint = value_stencil({0, 1, 2, 3, 4, 5, 6, 7}, 3.5);
  const auto snapshot = [&](PetscInt j) {
    return snapshots.data + static_cast<std::size_t>(snapshots.rows) * j;
  };
  for (PetscInt s = 0; s < count(strides); ++s) {
    Matrix miss(snapshots.rows, 1);
    axpy(miss.size(), -1, snapshot(7 * strides[s] / 2), miss.data());
    for (PetscInt i = 0; i < midpoint.width; ++i)
      axpy(miss.size(), midpoint.weights[i], snapshot(i * strides[s]), miss.data());
    squared_errors_(s, block) += miss.norm() * miss.norm();
  }
}

Reals KnotChooser::choose(MPI_Comm comm, PetscReal tolerance) {
  reduce(comm, MPI_SUM, squared_errors_.data(), squared_errors_.size());
  const auto stride_of = [&](PetscInt block) {
    // The first steps are those that a fit samples, and the last have neighbours on one side only.
    PetscInt stride = 1;
    if (block == 0 || block >= squared_errors_.columns()) return stride;
    const PetscReal allowed = tolerance * tolerance * static_cast<PetscReal>(runs_);
    for (PetscInt s = 0; s < count(strides) && squared_errors_(s, block) <= allowed; ++s) stride = strides[s];
    return stride;
  };
  Reals knots;
  const Reals &times = finest_.times();
  const PetscReal slack = 1e-9 * (end_time_ - times.front());
  for (PetscInt step = 0; step < count(times) && times[step] < end_time_ - slack;
       step += stride_of(step / block_steps))
    knots.push_back(times[step]);
  knots.push_back(end_time_);
  return knots;
}

} // namespace pintcast
