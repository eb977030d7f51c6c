#pragma once

#include "coarse/coarse_solver.hpp"
#include "coarse/differences.hpp"
#include "stepping/ts_meter.hpp"

namespace pintcast {

/// Operators from a Jacobian's matrices and a KSP. Where the matrices are not `exact` they only precondition,
/// and differences of the function give the products.
class SolverLinearization : public Linearization {
public:
  struct Trial {
    StatePoint point;
    /// The operator of the trial can serve again at this shift.
    PetscReal shift;
    SNES solver_options;
    /// Whether transposed solves are needed.
    Direction direction = Direction::forward;
  };

  /// Tries solvers out, times them, and tests an `exact` Jacobian. Null if it does not serve, which `why_not`
  /// then says. Collective over one group.
  static std::unique_ptr<SolverLinearization> of(const std::shared_ptr<Jacobian> &jacobian, bool exact,
                                                 TsEquation &equation, TsMeter &meter, const Trial &trial,
                                                 std::string &why_not);
  SolverLinearization(std::shared_ptr<Jacobian> jacobian, bool exact, TsEquation &equation, TsMeter &meter,
                      const CoarseSolver &solver, Direction direction)
      : jacobian_(std::move(jacobian)), exact_(exact), equation_(equation), meter_(meter), solver_(solver),
        direction_(direction) {}

  std::string name() const override { return exact_ ? jacobian_->name() : "matrix-free"; }
  std::shared_ptr<ShiftedOperator> at(const StatePoint &point, PetscReal shift, const Needs &needs) override;
  PetscReal cost_of_solve(PetscReal rtol) const override;
  bool reuses_operators() const override;
  bool is_constant() const override { return constant_.value_or(false); }
  void test_constancy(const StatePoint &point) override;
  bool has_operator(PetscReal shift) const override;
  void expect_operators(PetscInt number) override;
  /// How far the Jacobian was from the derivative in the trial.
  PetscReal miss() const { return miss_; }

private:
  struct System {
    Matrices matrices;
    /// Multiplies by differences. Null for exact matrices.
    Handle<Mat> shell;
    Handle<KSP> ksp;
    /// Null unless that of `ksp` has been needed, and it has none.
    Handle<KSP> transposed;
    Handle<Vec> work;
  };
  class Operator;

  bool is_assembled() const { return exact_ && jacobian_->has_entries(); }
  std::shared_ptr<Operator> make(const StatePoint &point, PetscReal shift, Costs *timed);
  /// Returns how far the Jacobian is from the derivative.
  PetscReal try_out(const Trial &trial);
  PetscReal miss_of(Operator &shifted, Differences &differences);
  void find_mass(Operator &shifted, const StatePoint &point, Differences &differences);

  std::shared_ptr<Jacobian> jacobian_;
  bool exact_;
  TsEquation &equation_;
  TsMeter &meter_;
  CoarseSolver solver_;
  Direction direction_;
  PetscReal miss_ = 0;
  bool iterates_ = false;
  bool diagonal_mass_ = false;
  /// Empty before the first test.
  std::optional<bool> constant_;
  /// A direction without the stiff components and boundary values that a rough one has.
  Handle<Vec> smooth_;
  /// The last that was assembled, if it is not diagonal.
  Handle<Mat> mass_;
  /// Of operators that have gone. Their symbolic factorizations are done.
  std::vector<System> spare_;
  std::shared_ptr<Operator> last_;
};

} // namespace pintcast
