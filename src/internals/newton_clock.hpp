#pragma once

#include "support/compat.hpp"

namespace pintcast {

/// While it lives, it notes when the Newton iterations of a TS begin. It notes none for other solvers, or if
/// the program has an update function of its own.
class NewtonClock {
public:
  explicit NewtonClock(TS ts);
  NewtonClock(const NewtonClock &) = delete;
  NewtonClock &operator=(const NewtonClock &) = delete;
  ~NewtonClock();

  /// Processor seconds since the last began. Zero if that was the first, which may have set up the solver.
  double seconds_of_last() const;

private:
  static inline NewtonClock *running_ = nullptr;
  SNES snes_ = nullptr;
  PetscInt iterations_ = 0;
  double began_ = 0;
};

} // namespace pintcast
