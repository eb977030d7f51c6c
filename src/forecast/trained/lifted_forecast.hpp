#pragma once

#include "forecast/guess_path.hpp"
#include "forecast/trained/run_combination.hpp"

namespace pintcast {

/// A forecast in the program's unknowns, for a solve that walks along it step by step. It lifts a window of
/// knots at a time, in one matrix product, and interpolates between them.
class LiftedForecast : public GuessPath {
public:
  using Fitter = std::function<RunCombination(const Samples &)>;

  explicit LiftedForecast(RunCombination forecast) { follow(std::move(forecast)); }
  /// Follows in each stretch what `fitter` makes of its first `memory` steps.
  LiftedForecast(PetscInt memory, Fitter fitter) : memory_(memory), fitter_(std::move(fitter)) {}

  void begin_stretch(PetscReal time, Vec state, PetscReal end_time) override;
  void step_taken(PetscReal time, Vec state) override;

private:
  static constexpr PetscInt window = 32;

  const Reals *knots() const override { return forecast_ ? &forecast_->model().traces.knots() : nullptr; }
  MatrixView states(const Stencil &stencil) override;
  void follow(RunCombination forecast);
  void lift_through(PetscInt first, PetscInt last);

  PetscInt memory_ = 0;
  Fitter fitter_;
  std::optional<Samples> samples_;
  std::optional<RunCombination> forecast_;
  /// Knots after this time are lifted only when a stencil needs them.
  PetscReal until_ = PETSC_MAX_REAL;
  Matrix coordinates_;
  Matrix states_;
  /// states_ holds the knots from first_ up to end_.
  PetscInt first_ = 0;
  PetscInt end_ = 0;
};

} // namespace pintcast
