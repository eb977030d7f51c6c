#include "forecast/stored/sampled_path.hpp"

#include "support/collective.hpp"

namespace pintcast {

/// At most 32 MB, unless that leaves too few to interpolate.
PetscInt knots_that_fit(Vec like) {
  const PetscInt rows = global_size(like) / size_of(comm_of(like)) + 1;
  return 2 * std::clamp<PetscInt>(2000000 / rows, 16, 2048);
}

void SampledPath::clear() {
  path_.clear();
  times_.clear();
}

void SampledPath::add(PetscReal time, Vec state) {
  if (!times_.empty() && time <= times_.back()) return;
  times_.push_back(time);
  path_.add(time, state);
}

Instant SampledPath::instant_at(PetscReal time) const {
  if (count(times_) < 2) return {0, time, 0};
  const auto steps = std::upper_bound(times_.begin() + 1, times_.end(), time) - times_.begin() - 1;
  const auto from = std::min<std::ptrdiff_t>(steps, count(times_) - 2);
  return {static_cast<PetscInt>(steps), time, times_[from + 1] - times_[from]};
}

} // namespace pintcast
