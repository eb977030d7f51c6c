#pragma once

#include "forecast/forecast.hpp"

namespace pintcast {

/// A forecast in the program's unknowns, for a solve that walks along it step by step. It lifts a window of
/// knots at a time, in one matrix product, and interpolates between them.
class LiftedForecast {
public:
  explicit LiftedForecast(Forecast forecast);

  bool covers(PetscReal time) const { return forecast_.model().traces.covers(time); }
  /// Knots after this time are lifted only when a stencil needs them.
  void expect_until(PetscReal time) { until_ = time; }
  /// Adds a share of the change from one time to another to this rank's rows of a state.
  void add_change(PetscReal from, PetscReal to, PetscReal share, PetscScalar *state);

private:
  static constexpr PetscInt window = 32;

  void lift_through(PetscInt first, PetscInt last);
  void add(const Stencil &stencil, PetscScalar *state);

  Forecast forecast_;
  PetscReal until_ = PETSC_MAX_REAL;
  Matrix coordinates_;
  Matrix states_;
  /// states_ holds the knots from first_ up to end_.
  PetscInt first_ = 0;
  PetscInt end_ = 0;
};

} // namespace pintcast
