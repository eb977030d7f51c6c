#include "coarse/solver_linearization.hpp"

#include "coarse/gershgorin.hpp"
#include "coarse/tuning.hpp"
#include "support/clock.hpp"
#include "support/memory_pages.hpp"

namespace pintcast {

class SolverLinearization::Operator : public ShiftedOperator {
public:
  Operator(SolverLinearization &owner, PetscReal shift) : owner_(owner), shift_(shift) {
    if (owner.spare_.empty()) return;
    system = std::move(owner.spare_.back());
    owner.spare_.pop_back();
  }
  Operator(const Operator &) = delete;
  Operator &operator=(const Operator &) = delete;
  ~Operator() override {
    if (sound) owner_.spare_.push_back(std::move(system));
  }

  PetscReal shift() const override { return shift_; }

  void apply(Vec vector, Vec result) override {
    if (owner_.exact_) return with_matrices([&] { check(MatMult(system.matrices.amat, vector, result)); });
    // The program's function expects vectors of its own kind.
    check(VecCopy(vector, inner_));
    differences->along(inner_, 1, shift_, inner_result_);
    check(VecCopy(inner_result_, result));
  }

  void apply_mass(Vec vector, Vec result) override {
    if (!differences || owner_.equation_.has_unit_mass())
      return multiply_mass(vector, result, Direction::forward);
    differences->along(vector, 0, shift_, result);
    check(VecScale(result, 1 / shift_));
  }

  PetscReal growth_bound() override {
    if (!owner_.is_assembled() || !owner_.equation_.has_unit_mass())
      return std::numeric_limits<PetscReal>::infinity();
    return shift_ - least_real_part(system.matrices.amat);
  }

  void solve(Vec right_side, Vec solution, PetscReal rtol) override {
    solve(right_side, solution, Direction::forward, rtol);
  }

  void resolve(Vec vector, Vec result, Direction direction, PetscReal rtol) override {
    Vec work = system.work;
    if (direction == Direction::transposed) {
      solve(vector, work, direction, rtol);
      return multiply_mass(work, result, direction);
    }
    if (!owner_.iterates_ && !differences) {
      multiply_mass(vector, work, direction);
      return solve(work, result, direction, rtol);
    }
    // A loose solve is for the increment, so that it leaves slow components as they are.
    if (differences) {
      differences->along(vector, 1, 0, work);
    } else {
      apply(vector, work);
      multiply_mass(vector, result, direction);
      check(VecAXPY(work, -shift_, result));
    }
    solve(work, result, direction, rtol);
    check(VecAXPBY(result, 1 / shift_, -1 / shift_, vector));
  }

  void keep_point(const StatePoint &point) {
    differences = std::make_unique<Differences>(owner_.equation_, point);
    if (owner_.exact_) return;
    inner_ = duplicate(point.state);
    inner_result_ = duplicate(point.state);
    if (system.shell == nullptr) system.shell = shell_matrix(point.state);
    set_shell_operator(system.shell, this);
  }

  System system;
  /// Of its point.
  PetscReal time = 0;
  /// Whether the system is whole, and so can serve again.
  bool sound = false;
  /// Null for exact matrices with entries.
  std::unique_ptr<Differences> differences;
  /// dF/dx' is one of these, or the identity, if it `has_mass`.
  Handle<Mat> mass;
  Handle<Vec> mass_diagonal;
  bool has_mass = false;

private:
  void multiply_mass(Vec vector, Vec result, Direction direction) const {
    if (mass != nullptr)
      check((direction == Direction::forward ? MatMult : MatMultTranspose)(mass, vector, result));
    else if (mass_diagonal != nullptr)
      check(VecPointwiseMult(result, mass_diagonal, vector));
    else
      check(VecCopy(vector, result));
  }

  void solve(Vec right_side, Vec solution, Direction direction, PetscReal rtol) {
    KSP ksp = system.ksp;
    owner_.meter_.counted.cost += owner_.cost_of_solve(rtol);
    // Conjugate gradients are for symmetric matrices, which need have no transposed product.
    if (has_type(ksp, KSPCG)) direction = Direction::forward;
    if (direction == Direction::transposed && has_type(ksp, KSPFGMRES)) {
      if (system.transposed == nullptr) system.transposed = flexible_transpose(ksp);
      ksp = system.transposed;
      direction = Direction::forward;
    }
    if (owner_.iterates_) loosen(ksp, rtol);
    with_matrices([&] {
      check((direction == Direction::forward ? KSPSolve : KSPSolveTranspose)(ksp, right_side, solution));
    });
    const KSPConvergedReason reason = asked(KSPGetConvergedReason, ksp);
    sound = reason >= 0;
    if (!sound)
      throw PropagationFailure(PETSC_ERR_NOT_CONVERGED,
                               text("its linear solver ends with ", KSPConvergedReasons[reason]));
  }

  /// A shell of the program's must be aimed at this point for each use.
  void with_matrices(const std::function<void()> &use) {
    if (!owner_.exact_ || owner_.jacobian_->has_entries()) return use();
    owner_.jacobian_->assemble(differences->point(), shift_, system.matrices, use);
  }

  /// A tolerance that the user has given stays.
  void loosen(KSP ksp, PetscReal rtol) const {
    PetscReal atol = 0;
    PetscReal divergence = 0;
    PetscInt iterations = 0;
    check(KSPGetTolerances(ksp, nullptr, &atol, &divergence, &iterations));
    if (!owner_.solver_.has_given_tolerance())
      check(KSPSetTolerances(ksp, rtol, atol, divergence, iterations));
  }

  SolverLinearization &owner_;
  PetscReal shift_;
  Handle<Vec> inner_, inner_result_;
};

std::unique_ptr<SolverLinearization> SolverLinearization::of(const std::shared_ptr<Jacobian> &jacobian,
                                                             bool exact, TsEquation &equation, TsMeter &meter,
                                                             const Trial &trial, std::string &why_not) {
  for (const CoarseSolver &solver :
       CoarseSolver::candidates(equation.ts(), trial.solver_options, *jacobian, trial.direction)) {
    auto made =
        std::make_unique<SolverLinearization>(jacobian, exact, equation, meter, solver, trial.direction);
    try {
      PetscReal miss = 0;
      equation.speculate([&] { miss = made->miss_ = made->try_out(trial); });
      const char *whose = solver.kind == CoarseSolver::Kind::borrowed ? "the program's" : "its own";
      inform("linearization '", made->name(), "' with ", whose, " preconditioner misses by ", miss);
      if (miss <= tuning::worst_jacobian) return made;
      why_not = "the Jacobian is not the derivative of the program's function";
      return nullptr;
    } catch (const PropagationFailure &failure) {
      const std::string prefix = coarse_prefix_of(equation.ts());
      why_not =
          text(failure.what(), ". Choose its solver with -", prefix, "ksp_type and -", prefix, "pc_type");
      inform("linearization '", made->name(), "' fails: ", failure.what());
    }
  }
  return nullptr;
}

/// Makes an operator, and adds the time of each part to `timed`, unless that is null.
std::shared_ptr<SolverLinearization::Operator> SolverLinearization::make(const StatePoint &point,
                                                                         PetscReal shift, Costs *timed) {
  last_.reset();
  auto made = std::make_shared<Operator>(*this, shift);
  System &system = made->system;
  meter_.counted.cost += costs.of_operator();
  if (!is_assembled()) made->keep_point(point);
  const double started = cpu_seconds();
  double setting_up = 0;
  jacobian_->assemble(point, shift, system.matrices, [&] {
    const CpuTimer timer(setting_up);
    const Matrices &matrices = system.matrices;
    if (system.ksp == nullptr) {
      system.work = duplicate(point.state);
      check(KSPCreate(comm_of(point.state), system.ksp.out()));
      check(KSPSetOperators(system.ksp, exact_ ? matrices.amat : system.shell, matrices.pmat));
      solver_.configure(system.ksp, *jacobian_, exact_ && matrices.amat.get() == matrices.pmat.get(),
                        direction_);
    }
    set_up(system.ksp);
    // Jacobi reads the diagonal only when it is first applied.
    if (!jacobian_->has_entries()) check(PCApply(asked(KSPGetPC, system.ksp), point.state, system.work));
  });
  if (timed != nullptr) *timed = {cpu_seconds() - started - setting_up, setting_up, 0};
  made->sound = true;
  made->time = point.time;
  return last_ = made;
}

PetscReal SolverLinearization::try_out(const Trial &trial) {
  const StatePoint &point = trial.point;
  MPI_Comm comm = comm_of(point.state);
  Costs measured;
  make(point, trial.shift, &measured);
  // Where the first has mostly timed its allocations, another costs nothing.
  if (reduced(comm, MPI_MAX, measured.of_operator()) < tuning::cheap_trial)
    make(point, trial.shift, &measured);
  Operator &shifted = *last_;
  iterates_ = !has_type(shifted.system.ksp.get(), KSPPREONLY);

  Differences differences(equation_, point);
  const Handle<Vec> rough = differences.rough_direction();
  const Handle<Vec> pushed = copy_of(rough);
  check(VecScale(pushed, trial.shift));
  if (!equation_.has_unit_mass()) differences.along(rough, 0, trial.shift, pushed);
  smooth_ = duplicate(rough);
  measured.solve = seconds_of(comm, [&] { shifted.solve(pushed, smooth_, tuning::loose_rtol); });
  if (!is_finite(smooth_))
    throw PropagationFailure(PETSC_ERR_FP, "its linear solver gives numbers that are not finite");
  if (is_assembled() && !equation_.has_unit_mass()) {
    diagonal_mass_ = true;
    find_mass(shifted, point, differences);
    check(VecPointwiseMult(rough, rough, shifted.mass_diagonal));
    check(VecAYPX(rough, -trial.shift, pushed));
    shifted.has_mass = diagonal_mass_ = FieldNorm(equation_.fields(), pushed).relative(rough) < 1e-5;
    if (!diagonal_mass_) shifted.mass_diagonal = {};
  }
  // An entry takes a number and an index. Factors have several times as many, and Krylov methods a basis.
  bytes = (iterates_ ? 72 : jacobian_->is_narrow() ? 60 : 180) * jacobian_->nonzeros();
  const PetscReal miss = exact_ && jacobian_->needs_test() ? miss_of(shifted, differences) : 0;
  costs = measured;
  return miss;
}

/// By how much a step with the operator is off, relative to the vector that it carries.
PetscReal SolverLinearization::miss_of(Operator &shifted, Differences &differences) {
  const Handle<Vec> defect = duplicate(smooth_);
  const Handle<Vec> error = duplicate(smooth_);
  differences.along(smooth_, 1, shifted.shift(), defect);
  shifted.apply(smooth_, error);
  check(VecAXPY(defect, -1, error));
  shifted.solve(defect, error, tuning::rough_rtol);
  const PetscReal size = differences.size_of(error);
  return size == 0 ? 0 : size / differences.size_of(smooth_);
}

void SolverLinearization::find_mass(Operator &shifted, const StatePoint &point, Differences &differences) {
  const Handle<Vec> found = duplicate(point.state);
  const Handle<Vec> direction = duplicate(point.state);
  const PetscReal shift = shifted.shift();
  shifted.has_mass = true;
  if (diagonal_mass_) {
    FieldNorm(equation_.fields(), point.state).typical_entries(direction);
    differences.along(direction, 0, shift, found);
    check(VecScale(direction, shift));
    check(VecPointwiseDivide(shifted.mass_diagonal = duplicate(found), found, direction));
    return;
  }
  if (mass_ != nullptr) {
    differences.along(smooth_, 0, shift, found);
    check(MatMult(mass_, smooth_, direction));
    check(VecAYPX(direction, -shift, found));
    if (!(norm(direction) <= tuning::same_mass * norm(found))) mass_ = {};
  }
  if (mass_ == nullptr) {
    meter_.counted.cost += costs.jacobian;
    mass_ = jacobian_->mass(point, shift, shifted.system.matrices.amat);
  }
  shifted.mass = Handle<Mat>::share(mass_);
}

bool SolverLinearization::reuses_operators() const {
  const PetscReal test = 2 * meter_.prices[Prices::function] + costs.solve;
  return is_assembled() && test < tuning::reuse_test_share * costs.of_operator();
}

std::shared_ptr<ShiftedOperator> SolverLinearization::at(const StatePoint &point, PetscReal shift,
                                                         const Needs &needs) {
  std::optional<Differences> made;
  const auto differences = [&]() -> Differences & { return made ? *made : made.emplace(equation_, point); };
  bool serves_again = false;
  if (needs.slack > 0 && reuses_operators() && last_ && last_->sound) {
    serves_again = has_operator(shift);
    if ((serves_again || !constant_) && needs.slack < PETSC_MAX_REAL) {
      const PetscReal miss = miss_of(*last_, differences());
      // A point near the last one would pass for any equation.
      if (point.time != last_->time) constant_ = constant_.value_or(true) && miss < tuning::same_operator;
      serves_again = serves_again && miss <= needs.slack;
    }
  }
  if (!serves_again) make(point, shift, nullptr);
  if (needs.mass && is_assembled() && !last_->has_mass && !equation_.has_unit_mass())
    find_mass(*last_, point, differences());
  return last_;
}

void SolverLinearization::test_constancy(const StatePoint &point) {
  if (!reuses_operators() || !last_ || !last_->sound || !constant_.value_or(true)) return;
  constant_ = false;
  Differences differences(equation_, point);
  constant_ = miss_of(*last_, differences) < tuning::same_operator;
}

bool SolverLinearization::has_operator(PetscReal shift) const {
  return last_ && std::abs(last_->shift() - shift) <= 1e-9 * shift;
}

PetscReal SolverLinearization::cost_of_solve(PetscReal rtol) const {
  return costs.solve *
         (iterates_ ? std::max<PetscReal>(1, std::log(rtol) / std::log(tuning::loose_rtol)) : 1);
}

void SolverLinearization::expect_operators(PetscInt number) {
  const PetscInt missing = number - count(spare_) - 1;
  if (missing > 0) expect_allocations(static_cast<PetscReal>(missing) * (2e4 + bytes));
}

} // namespace pintcast
