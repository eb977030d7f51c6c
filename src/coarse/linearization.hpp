#pragma once

#include "stepping/prices.hpp"
#include "support/vec.hpp"

#include <memory>

namespace pintcast {

struct StatePoint {
  PetscReal time;
  Vec state;
  Vec rate;
};

/// The adjoint needs the transposed operators.
enum class Direction { forward, transposed };

/// S = dF/dx + shift M at one point, with the mass matrix M = dF/dx'. Collective over one group; its
/// functions throw a PropagationFailure if they fail. An iterative solver stops at the relative tolerance
/// `rtol`.
class ShiftedOperator {
public:
  virtual ~ShiftedOperator() = default;
  virtual PetscReal shift() const = 0;
  virtual void apply(Vec vector, Vec result) = 0;
  /// For an operator that was made with `mass`.
  virtual void apply_mass(Vec vector, Vec result) = 0;
  /// On the rates at which modes of M x' + J x = 0 grow. Infinite if the entries give none.
  virtual PetscReal growth_bound() = 0;
  virtual void solve(Vec right_side, Vec solution, PetscReal rtol) = 0;
  /// result = S^-1 M vector, or the transpose of that.
  virtual void resolve(Vec vector, Vec result, Direction direction, PetscReal rtol) = 0;
};

/// The derivative of the program's equation. It must outlive its operators.
class Linearization {
public:
  struct Needs {
    /// Whether resolve() will be called.
    bool mass = false;
    /// An operator of the same shift serves again if it is this near to the derivative. Zero forbids that.
    PetscReal slack = 0;
  };
  /// Seconds.
  struct Costs {
    PetscReal jacobian = 0, setup = 0, solve = 0;

    PetscReal of_operator() const { return jacobian + setup; }
  };

  virtual ~Linearization() = default;
  /// For the report.
  virtual std::string name() const = 0;
  /// Collective over one group. Call it inside Equation::speculate().
  virtual std::shared_ptr<ShiftedOperator> at(const StatePoint &point, PetscReal shift,
                                              const Needs &needs) = 0;
  virtual PetscReal cost_of_solve(PetscReal rtol) const = 0;
  /// Whether operators are dear enough to be tested for a second use.
  virtual bool reuses_operators() const = 0;
  /// Whether all such tests have found the very same derivative.
  virtual bool is_constant() const = 0;
  /// Makes such a test at this point, unless one has failed. Call it inside Equation::speculate().
  virtual void test_constancy(const StatePoint &point) = 0;
  /// Whether the last operator has this shift.
  virtual bool has_operator(PetscReal shift) const = 0;
  /// This many operators are about to be made.
  virtual void expect_operators(PetscInt /*number*/) {}

  /// Collective over all groups. Replaces what this group has measured by the prices from `first` on.
  void settle_costs(const SpaceTime &comms, Prices &prices, Prices::Item first);

  Costs costs;
  /// Of one operator.
  PetscReal bytes = 0;
};

/// Collective. A matrix for states like `like`, which multiplies as the operator that it is given does.
Handle<Mat> shell_matrix(Vec like);
void set_shell_operator(Mat shell, ShiftedOperator *shifted);

/// One step of the two-stage SDIRK method for M x' + J x = 0, or its transpose. The operator's shift is
/// 1 / (`diagonal` times the length of the step).
void sdirk_step(ShiftedOperator &shifted, PetscReal diagonal, Direction direction, PetscReal rtol, Vec vector,
                Vec stage);

/// The same step by a rational function of this degree, with the same operator. It misses no decaying real
/// mode by more than 0.005 of its size, where sdirk_step() misses by 0.21.
constexpr int refined_step_solves = 6;
void refined_step(ShiftedOperator &shifted, PetscReal diagonal, PetscReal rtol, Vec vector, Vec stage);

} // namespace pintcast
