#pragma once

#include "support/stencil.hpp"

namespace pintcast {

/// A forecast that Newton guesses follow step by step. It has states at knots, and interpolates between them.
class GuessPath {
public:
  virtual ~GuessPath() = default;
  /// These two are collective over one group, and tell it of the steps.
  virtual void begin_stretch(PetscReal /*time*/, Vec /*state*/, PetscReal /*end_time*/) {}
  virtual void step_taken(PetscReal /*time*/, Vec /*state*/) {}

  bool covers(PetscReal time) const { return knots() != nullptr && lies_within(*knots(), time); }
  /// Adds a share of the change from one time to another to this rank's rows of a state.
  void add_change(PetscReal from, PetscReal to, PetscReal share, PetscScalar *state);

private:
  /// Null until it has a forecast.
  virtual const Reals *knots() const = 0;
  /// This rank's rows at the knots of a stencil.
  virtual MatrixView states(const Stencil &stencil) = 0;
};

/// One that holds all of its states, a column for each knot.
class KnotPath : public GuessPath {
public:
  KnotPath(Reals knots, Matrix states) : knots_(std::move(knots)), states_(std::move(states)) {}

private:
  const Reals *knots() const override { return &knots_; }
  MatrixView states(const Stencil &stencil) override {
    return {states_.column(stencil.first), states_.rows(), stencil.width};
  }

  Reals knots_;
  Matrix states_;
};

} // namespace pintcast
