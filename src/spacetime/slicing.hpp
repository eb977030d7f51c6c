#pragma once

#include "support/dense.hpp"
#include "support/instant.hpp"

namespace pintcast {

/// Slices in time, and the groups that own them. Each group has consecutive slices, or none.
class Slicing {
public:
  Slicing(std::vector<Instant> boundaries, bool adaptive, int groups)
      : boundaries_(std::move(boundaries)), adaptive_(adaptive),
        busy_groups_(std::min<PetscInt>(groups, slices())) {}

  PetscInt slices() const { return count(boundaries_) - 1; }
  bool adaptive() const { return adaptive_; }
  /// Slice n runs from boundary n to boundary n + 1.
  const Instant &boundary(PetscInt n) const { return boundaries_[n]; }
  PetscReal length_of(PetscInt slice) const { return boundaries_[slice + 1].time - boundaries_[slice].time; }
  PetscReal length() const { return boundaries_.back().time - boundaries_.front().time; }
  /// Zero for adaptive steps.
  PetscInt steps_in(PetscInt slice) const { return boundaries_[slice + 1].step - boundaries_[slice].step; }

  /// Part `index` of `total` things in `parts` parts starts here; earlier parts are never smaller.
  static PetscInt share_start(PetscInt total, PetscInt parts, PetscInt index) {
    return index * (total / parts) + std::min(index, total % parts);
  }
  /// A group owns the slices from first_of(group) up to first_of(group + 1).
  PetscInt first_of(int group) const {
    return share_start(slices(), busy_groups_, std::min<PetscInt>(group, busy_groups_));
  }
  int owner(PetscInt slice) const {
    const PetscInt fewer = slices() / busy_groups_;
    const PetscInt larger_groups = slices() % busy_groups_;
    const bool in_larger = slice < larger_groups * (fewer + 1);
    return static_cast<int>(in_larger ? slice / (fewer + 1) : (slice - larger_groups) / fewer);
  }

private:
  std::vector<Instant> boundaries_;
  bool adaptive_;
  PetscInt busy_groups_;
};

} // namespace pintcast
