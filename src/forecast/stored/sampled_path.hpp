#pragma once

#include "stepping/path.hpp"
#include "support/instant.hpp"

namespace pintcast {

/// How many states of a solve a rank may hold for the store.
PetscInt knots_that_fit(Vec like);

/// The times of consecutive steps, and evenly many of their states.
class SampledPath {
public:
  explicit SampledPath(PetscInt capacity) : path_(capacity) {}

  void clear();
  /// The first call gives the start.
  void add(PetscReal time, Vec state);

  PetscInt states() const { return count(path_.times()); }
  /// This rank's rows.
  const Reals &state(PetscInt index) const { return path_.state(index); }
  Instant instant(PetscInt index) const { return instant_at(path_.times()[index]); }
  /// The number of steps until then, and the size of the step that goes on, or else of the last. It is zero
  /// without any.
  Instant instant_at(PetscReal time) const;

private:
  Path path_;
  Reals times_;
};

} // namespace pintcast
