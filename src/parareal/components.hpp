// What the iteration is made of. Every function is collective over one group unless it says otherwise.
#pragma once

#include "spacetime/slicing.hpp"
#include "support/error.hpp"

namespace pintcast {

/// Counters that integrators advance as they step.
struct Work {
  PetscReal steps = 0;
  PetscReal nonlinear_iterations = 0;
  PetscReal linear_iterations = 0;
  PetscReal rejected_steps = 0;

  void add_difference(const Work &later, const Work &earlier) {
    steps += later.steps - earlier.steps;
    nonlinear_iterations += later.nonlinear_iterations - earlier.nonlinear_iterations;
    linear_iterations += later.linear_iterations - earlier.linear_iterations;
    rejected_steps += later.rejected_steps - earlier.rejected_steps;
  }
};

/// The cost of work that precedes the slices, had each slice a group of its own.
struct Cost {
  PetscReal steps = 0;
  double seconds = 0;
};

/// A failure that another start value might have avoided. Any other Error ends the solve.
class PropagationFailure : public Error {
public:
  enum class Kind {
    failed,
    /// The steps were not those that the slices were planned for.
    left_plan
  };

  PropagationFailure(Kind kind, PetscErrorCode code, const std::string &message)
      : Error(code, message), kind_(kind) {}
  Kind kind() const { return kind_; }

private:
  Kind kind_;
};

class Propagator {
public:
  virtual ~Propagator() = default;
  virtual std::string name() const = 0;
  /// A propagator that does not cover a slice is not called for it.
  virtual bool covers(PetscInt /*slice*/) const { return true; }
  /// Takes `start` across the slice.
  virtual void advance(PetscInt slice, Vec start, Vec end) = 0;
};

class FinePropagator : public Propagator {
public:
  /// Counts also the steps that an earlier call took and this one reused.
  virtual Work work_of_last_slice() const = 0;
};

/// Gives states at slice boundaries without going through the slices before.
class Initializer {
public:
  virtual ~Initializer() = default;
  virtual std::string name() const = 0;
  /// Collective over all groups.
  virtual Cost prepare(Vec /*initial*/) { return {}; }
  /// The same on all groups, after prepare().
  virtual bool covers(PetscInt /*boundary*/) const { return true; }
  virtual void state_at(PetscInt boundary, Vec state) = 0;
};

/// The first start values come from `initializer` where it covers them, and else from `first_propagator`.
/// All but `fine` may be null.
struct Components {
  FinePropagator *fine = nullptr;
  Propagator *coarse = nullptr;
  Initializer *initializer = nullptr;
  Propagator *first_propagator = nullptr;
};

} // namespace pintcast
