#pragma once

#include "parareal/tuning.hpp"

#include "support/compat.hpp"
#include <algorithm>

namespace pintcast {

/// Counters that integrators advance as they step.
struct Work {
  PetscReal steps = 0;
  PetscReal nonlinear_iterations = 0;
  PetscReal linear_iterations = 0;
  PetscReal rejected_steps = 0;
  /// Counts times prices, in seconds. Unlike a timing it is the same on all ranks.
  PetscReal cost = 0;

  void add_difference(const Work &later, const Work &earlier) {
    steps += later.steps - earlier.steps;
    nonlinear_iterations += later.nonlinear_iterations - earlier.nonlinear_iterations;
    linear_iterations += later.linear_iterations - earlier.linear_iterations;
    rejected_steps += later.rejected_steps - earlier.rejected_steps;
    cost += later.cost - earlier.cost;
  }
};

struct Meter {
  Work counted;
};

/// What a piece of work adds to the critical path.
struct PathLength {
  PetscReal steps = 0;
  double seconds = 0;
  PetscReal cost = 0;

  PathLength &operator+=(const PathLength &other) {
    steps += other.steps;
    seconds += other.seconds;
    cost += other.cost;
    return *this;
  }
  void wait_for(const PathLength &other) {
    *this = {std::max(steps, other.steps), std::max(seconds, other.seconds), std::max(cost, other.cost)};
  }
};

/// Adds the cost of its scope to `total`.
class Charged {
public:
  Charged(const Meter &meter, PathLength &total);
  Charged(const Charged &) = delete;
  Charged &operator=(const Charged &) = delete;
  ~Charged();

private:
  const Meter &meter_;
  PathLength &total_;
  double seconds_;
  Work before_;
};

/// What may be lost on an iteration that comes to nothing.
inline PetscReal affordable_loss(PetscReal serial_cost) {
  return std::max(tuning::affordable_share * serial_cost, tuning::negligible_cost);
}

} // namespace pintcast
