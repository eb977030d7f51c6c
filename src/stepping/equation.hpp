#pragma once

#include "parareal/field_norm.hpp"
#include "spacetime/space_time.hpp"
#include "support/instant.hpp"

#include <functional>
#include <optional>

namespace pintcast {

using StateObserver = std::function<void(PetscReal time, Vec state)>;

/// A step of a theta method, whose equation a forecast can be held to exactly.
struct ThetaFormula {
  PetscReal theta;
  /// Averages the function at both ends, and not the states.
  bool endpoint;
};

/// The differential equation of a solve. Collective over one group.
class Equation {
public:
  virtual ~Equation() = default;
  /// F(t, x, x'), which a solution makes zero.
  virtual void residual(PetscReal time, Vec state, Vec rate, Vec result) = 0;
  /// Runs `evaluations` of residual(), and turns an error that the program raises into a PropagationFailure.
  virtual void speculate(const std::function<void()> &evaluations) = 0;
  virtual std::optional<ThetaFormula> theta_formula() const = 0;
  virtual const Fields &fields() const = 0;
};

/// Collective over all groups. Runs the `evaluations` of this group, and returns whether they succeeded.
bool evaluate_together(const SpaceTime &comms, Equation &equation, const std::function<void()> &evaluations);

/// Replaces each column of residuals, taken near a state and rate, by the change of state that it would cause
/// within `length` of time. Collective over one group; may throw a PropagationFailure.
using Response =
    std::function<void(PetscReal time, Vec state, Vec rate, PetscReal length, Matrix &residuals)>;

/// Gives the state at any time.
using StateAt = std::function<void(PetscReal time, Vec state)>;

/// Shows how the integrator leaves a course. Collective over one group; may throw a PropagationFailure.
struct StepProbe {
  /// Starts on the course, takes `steps` steps that lead to about `end`, and shows the state after each.
  std::function<void(const Instant &end, const StateAt &course, const StateObserver &observer)> run;
  PetscInt steps = 0;
};

/// Takes the first fine steps of a slice. Collective over one group.
class Sampler {
public:
  virtual ~Sampler() = default;
  /// Shows `observer` the state after each step. It takes fewer steps if the slice ends.
  virtual void sample(PetscInt slice, Vec start, PetscInt steps, const StateObserver &observer) = 0;
};

} // namespace pintcast
