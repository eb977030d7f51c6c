// The commutator-free Magnus method of fourth order: two exponentials per step, each a Taylor series.
#include "adjoint/transposed_tangent.hpp"

namespace pintcast {
namespace {

/// The series of a matrix with this norm loses two digits to cancellation.
constexpr PetscReal longest_series = 6;
constexpr PetscInt most_terms = 60;
/// Beyond this the series would cost more than any fine steps.
constexpr PetscReal most_stiffness = 1e5;

/// The matrix A of the linearized equation x' = A x.
Handle<Mat> rate_matrix(TsEquation &equation, ColoredJacobian &jacobian, const StatePoint &point,
                        PetscReal length) {
  Handle<Mat> matrix = jacobian.new_matrix();
  jacobian.evaluate(point, 1, 0, matrix);
  const Handle<Vec> factors = duplicate(point.state);
  check(VecSet(factors, -1));
  if (!equation.has_unit_mass()) {
    const Handle<Vec> mass = duplicate(point.state);
    jacobian.mass_diagonal(point, 1 / length, mass);
    check(VecPointwiseDivide(factors, factors, mass));
    check(VecAbs(mass));
    PetscReal lightest = 0;
    check(VecMin(mass, nullptr, &lightest));
    if (!(lightest > 0)) throw PropagationFailure(PETSC_ERR_SUP, "The equation has algebraic rows");
  }
  check(MatDiagonalScale(matrix, factors, nullptr));
  return matrix;
}

PetscReal fastest_rate(Mat matrix) {
  PetscReal bound = 0;
  check(MatNorm(matrix, NORM_INFINITY, &bound));
  return bound;
}

/// What steps of a theta method make of exp(z), each being the `share` of z. Without a share it is exp(z).
Reals series_of(PetscReal theta, PetscReal share) {
  Reals series{1, 1};
  while (count(series) < most_terms) {
    const auto n = static_cast<PetscReal>(series.size() - 1);
    series.push_back((series.back() * (1 + n * (2 * theta - 1) * share) +
                      series[series.size() - 2] * (n - 1) * theta * (1 - theta) * share * share) /
                     (n + 1));
  }
  return series;
}

class ExponentialTangent : public TransposedTangent {
public:
  ExponentialTangent(TsEquation &equation, ColoredJacobian &jacobian, TapePath &path, PetscInt steps)
      : formula_(equation.theta_formula()), term_(duplicate(solution_of(equation.ts()))),
        next_(duplicate(term_)) {
    const PetscReal gauss_offset = std::sqrt(3.0) / 6;
    // The line through the Gauss points is taken this far beyond each.
    const PetscReal beyond = 1 / std::sqrt(3.0) - 0.5;
    for (const auto &[start, length, fine_steps] : path.pieces(steps)) {
      const PetscReal middle = start + length * (0.5 + (formula_ ? formula_->theta - 0.5 : 0) / fine_steps);
      Handle<Mat> late = rate_matrix(equation, jacobian, path.at(middle + gauss_offset * length), length);
      Handle<Mat> early = rate_matrix(equation, jacobian, path.at(middle - gauss_offset * length), length);
      // Each is made up to a factor, in place.
      const PetscReal share = beyond / (1 + beyond);
      check(MatAXPY(late, -share, early, SAME_NONZERO_PATTERN));
      check(MatAXPY(early, -share / (1 - share * share), late, SAME_NONZERO_PATTERN));
      add_exponent(std::move(late), (1 + beyond) * length / 2, fine_steps / 2);
      add_exponent(std::move(early), (1 + beyond) * (1 - share * share) * length / 2, fine_steps / 2);
    }
  }

  void apply(Vec gradient, PetscReal negligible) override {
    for (const Exponent &exponent : exponents_)
      for (PetscInt part = 0; part < exponent.parts; ++part) sum_series(exponent, gradient, negligible);
  }

private:
  /// It stands for `parts` factors, each a power series in the matrix.
  struct Exponent {
    Handle<Mat> matrix;
    PetscInt parts;
    Reals series;
  };

  void add_exponent(Handle<Mat> matrix, PetscReal length, PetscReal fine_steps) {
    const PetscReal stiffness = fastest_rate(matrix) * length;
    if (!(stiffness < most_stiffness)) throw PropagationFailure(PETSC_ERR_SUP, "The equation is too stiff");
    const PetscReal parts = std::floor(stiffness / longest_series) + 1;
    check(MatScale(matrix, length / parts));
    exponents_.push_back({std::move(matrix), static_cast<PetscInt>(parts),
                          formula_ && stiffness < fine_steps / 2
                              ? series_of(formula_->theta, parts / fine_steps)
                              : series_of(0.5, 0)});
  }

  void sum_series(const Exponent &exponent, Vec gradient, PetscReal negligible) {
    const PetscReal size = norm(gradient);
    const PetscReal last_term = std::clamp(negligible, 1e-9 * size, 1e-3 * size);
    check(VecCopy(gradient, term_));
    const Reals &series = exponent.series;
    for (PetscInt power = 1; power < most_terms && std::abs(series[power - 1]) * norm(term_) > last_term;
         ++power) {
      check(MatMultTranspose(exponent.matrix, term_, next_));
      std::swap(term_, next_);
      check(VecAXPY(gradient, series[power], term_));
    }
  }

  std::optional<ThetaFormula> formula_;
  std::vector<Exponent> exponents_;
  Handle<Vec> term_, next_;
};

} // namespace

std::unique_ptr<TransposedTangent> exponential_tangent(TsEquation &equation, ColoredJacobian &jacobian,
                                                       TapePath &path, PetscInt steps) {
  return std::make_unique<ExponentialTangent>(equation, jacobian, path, steps);
}

PetscReal stiffness_of(TsEquation &equation, ColoredJacobian &jacobian, TapePath &path) {
  const TapePath::Piece whole = path.pieces(1).front();
  PetscReal stiffness = std::numeric_limits<PetscReal>::infinity();
  if (!jacobian.mass_is_diagonal()) return stiffness;
  try {
    equation.speculate([&] {
      const Handle<Mat> matrix =
          rate_matrix(equation, jacobian, path.at(whole.start + whole.length / 2), whole.length);
      if (const PetscReal found = fastest_rate(matrix) * whole.length; found < most_stiffness)
        stiffness = found;
    });
  } catch (const PropagationFailure &) {
    return stiffness;
  }
  return stiffness;
}

PetscReal exponential_products(PetscReal steps, PetscReal stiffness) { return 8 * steps + 2 * stiffness; }

} // namespace pintcast
