// M x' + J x = g by Crank-Nicolson, with dense matrices, in every role that the iteration needs. Its tangent
// is exact, so what an estimate misses is the fault of the way in which errors are carried along.
#pragma once

#include "parareal/frozen_equation.hpp"
#include "random.hpp"

namespace pintcast {

class LinearProblem : public FinePropagator, public Tangent, public FrozenEquation, public Initializer {
public:
  static constexpr PetscInt steps_per_slice = 8;

  /// The window has length 1. The start values are the true ones until `miss` is set.
  LinearProblem(Matrix stiffness, Matrix mass, const Matrix &source, Matrix initial, PetscInt slices)
      : stiffness_(std::move(stiffness)), mass_(std::move(mass)),
        slices_(slices), truth_{std::move(initial)} {
    const PetscReal dt = 1 / static_cast<PetscReal>(slices * steps_per_slice);
    const Matrix step = solved(2 / dt, combined(2 / dt, -1));
    const Matrix push = solved(2 / dt, source);
    across_ = Matrix::identity(size());
    added_ = Matrix(size(), 1);
    for (PetscInt i = 0; i < steps_per_slice; ++i) {
      across_ = multiply(step, across_);
      added_ = multiply(step, added_);
      added_.add(2, push);
    }
    for (PetscInt n = 0; n < slices; ++n) truth_.push_back(advanced(truth_.back()));
  }

  PetscInt size() const { return mass_.rows(); }
  const Matrix &truth(PetscInt boundary) const { return truth_[boundary]; }
  Slicing slicing() const {
    std::vector<Instant> boundaries;
    const auto slices = static_cast<PetscReal>(slices_);
    for (PetscInt n = 0; n <= slices_; ++n)
      boundaries.push_back(
          {n * steps_per_slice, static_cast<PetscReal>(n) / slices, 1 / (slices * steps_per_slice)});
    return {boundaries, false, size_of(PETSC_COMM_WORLD)};
  }
  static Matrix values_of(Vec vec) {
    Matrix result(local_size(vec), 1);
    copy_out(vec, result.data());
    return result;
  }

  /// Added to the true start values.
  std::function<Matrix(PetscInt boundary)> miss;
  PetscInt links = 0;

  std::string name() const override { return "linear"; }
  void state_at(PetscInt boundary, Vec state) override {
    Matrix start = truth_[boundary];
    if (miss) start.add(1, miss(boundary));
    copy_in(start.data(), state);
  }
  void advance(PetscInt, const SliceStart &start, FineStates &states, FineRecord &record) override {
    copy_in(advanced(values_of(start.state)).data(), states.end);
    record.work.steps = record.work.cost = steps_per_slice;
  }
  FieldNorm field_norm_at(PetscReal, Vec state) override { return {{{"all"}, nullptr}, state}; }

  CostEstimate tangent_cost(PetscInt, Accuracy) const override { return {true, 1, 0.1, 1}; }
  void keep_paths() override {}
  void prepare(PetscInt, Accuracy, bool) override {}
  void apply(PetscInt, Vec change) override {
    ++links;
    copy_in(multiply(across_, values_of(change)).data(), change);
  }
  void apply_transposed(PetscInt, Vec gradient) override {
    copy_in(multiply({across_.data(), size(), size(), !forgets_to_transpose}, values_of(gradient)).data(),
            gradient);
  }
  bool forgets_to_transpose = false;

  Costs frozen_costs(PetscReal) const override { return {0.1, 0.5, 0.01}; }
  PetscReal diagonal_like_fine_steps(PetscInt, PetscReal) const override { return 1 - std::sqrt(0.5); }
  PetscReal fine_growth(PetscInt, std::complex<PetscReal> rate) const override {
    return rate.real() / static_cast<PetscReal>(slices_);
  }
  PetscReal tangent_growth(PetscInt slice, Accuracy, std::complex<PetscReal> rate) const override {
    return fine_growth(slice, rate);
  }
  std::unique_ptr<FrozenOperator> freeze(PetscInt, PetscReal shift, Vec /*end*/) override {
    if (cannot_freeze) throw PropagationFailure(PETSC_ERR_FP, "as the test wants");
    Matrix &inverse = inverses_[static_cast<float>(shift)];
    if (inverse.size() == 0) inverse = solved(shift, Matrix::identity(size()));
    return std::make_unique<Frozen>(*this, shift, inverse);
  }
  bool cannot_freeze = false;

private:
  struct Frozen : FrozenOperator {
    Frozen(const LinearProblem &of, PetscReal its_shift, const Matrix &its_inverse)
        : problem(of), sigma(its_shift), inverse(its_inverse) {}
    PetscReal shift() const override { return sigma; }
    void solve(Vec right_side, Vec solution) override { times(inverse, right_side, solution); }
    void step(Vec vector, Vec result) override {
      times(problem.mass_, vector, result);
      times(inverse, result, result);
      check(VecScale(result, sigma));
    }
    void multiply(Vec vector, Vec stiffness, Vec mass) override {
      times(problem.stiffness_, vector, stiffness);
      times(problem.mass_, vector, mass);
    }
    static void times(const Matrix &matrix, Vec vector, Vec result) {
      copy_in(pintcast::multiply(matrix, values_of(vector)).data(), result);
    }

    const LinearProblem &problem;
    PetscReal sigma;
    const Matrix &inverse;
  };

  Matrix combined(PetscReal of_mass, PetscReal of_stiffness) const {
    Matrix result(size(), size());
    result.add(of_mass, mass_);
    result.add(of_stiffness, stiffness_);
    return result;
  }
  Matrix solved(PetscReal shift, Matrix right_sides) const {
    REQUIRE(solve_general(combined(shift, 1), right_sides));
    return right_sides;
  }
  Matrix advanced(const Matrix &state) const {
    Matrix result = multiply(across_, state);
    result.add(1, added_);
    return result;
  }

  Matrix stiffness_, mass_, across_, added_;
  PetscInt slices_;
  std::vector<Matrix> truth_;
  std::map<float, Matrix> inverses_;
};

} // namespace pintcast
