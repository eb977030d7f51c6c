#include "coarse/colored_jacobian.hpp"

#include "coarse/sparsity.hpp"
#include "coarse/tuning.hpp"
#include "support/collective.hpp"

namespace pintcast {
namespace {

constexpr PetscReal relative_step = 1e-7;
/// Of an entry, relative to its field. Round-off spoils shorter steps, and longer ones the entries ahead of a
/// front.
constexpr PetscReal least_scale = 1e-2;

Handle<MatFDColoring> coloring_of(Mat matrix) {
  const bool distributed = size_of(comm_of(matrix)) > 1;
  if (distributed) {
    // The colouring that works in parallel needs a symmetric structure.
    Handle<Mat> mirror;
    check(MatTranspose(matrix, MAT_INITIAL_MATRIX, mirror.out()));
    check(MatAXPY(matrix, 1, mirror, DIFFERENT_NONZERO_PATTERN));
  }
  Handle<MatColoring> painter;
  ISColoring colours = nullptr;
  check(MatColoringCreate(matrix, painter.out()));
  check(MatColoringSetDistance(painter, 2));
  check(MatColoringSetType(painter, distributed ? MATCOLORINGGREEDY : MATCOLORINGSL));
  check(MatColoringSetWeightType(painter, MAT_COLORING_WEIGHT_LEXICAL));
  check(MatColoringApply(painter, &colours));
  const OnExit release([&] { (void)ISColoringDestroy(&colours); });
  Handle<MatFDColoring> coloring;
  check(MatFDColoringCreate(matrix, colours, coloring.out()));
  check(MatFDColoringSetParameters(coloring, relative_step, 1));
  check(MatFDColoringSetUp(matrix, colours, coloring));
  return coloring;
}

} // namespace

std::unique_ptr<ColoredJacobian> ColoredJacobian::find(TsEquation &equation, PetscReal time, Vec state,
                                                       PetscReal dt, PetscReal most_colors,
                                                       std::string &why_not) {
  // A state with no zeros and no equal neighbours shows every coupling.
  const Handle<Vec> near = scattered_like(state, 0, 1.5);
  const Handle<Vec> rate = duplicate(state);
  FieldNorm(equation.fields(), state).typical_entries(rate);
  check(VecPointwiseMult(rate, rate, near));
  check(VecWAXPY(near, 1e-3, rate, state));
  check(VecScale(rate, 1e-2 / dt));

  std::vector<std::function<Handle<Mat>()>> guesses;
  for (Mat matrix : assembled_jacobians(equation.ts()))
    guesses.emplace_back([=] { return sparsity_like(matrix, state); });
  if (DM dm = dm_of(equation.ts()); !has_type(dm, DMSHELL))
    guesses.emplace_back([=] {
      Handle<Mat> matrix;
      check(DMCreateMatrix(dm, matrix.out()));
      return sparsity_like(matrix, state);
    });
  guesses.emplace_back([&] { return sparsity_by_probing(equation, time, near, rate); });

  std::unique_ptr<ColoredJacobian> best;
  PetscReal least_miss = tuning::worst_jacobian;
  bool too_dear = false;
  for (auto guess = guesses.begin();
       guess != guesses.end() && least_miss > tuning::good_jacobian && !too_dear; ++guess)
    (void)attempt([&] {
      equation.speculate([&] {
        Handle<Mat> sparsity = (*guess)();
        if (sparsity == nullptr) return;
        const RowFacts facts = facts_of(sparsity);
        // With limiters no sparsity leaves a small miss.
        if (best && facts.nonzeros <= best->nonzeros()) return;
        too_dear = facts.longest > most_colors;
        if (too_dear) return;
        auto jacobian = std::make_unique<ColoredJacobian>(equation, std::move(sparsity), state);
        const PetscReal miss = jacobian->miss_at({time, near, rate}, 1e-2 / dt);
        if (!(miss < least_miss)) return;
        least_miss = miss;
        best = std::move(jacobian);
      });
    });
  if (!best)
    why_not = too_dear ? "the program has no Jacobian that serves, and one by differences would cost too "
                         "much. To have it anyway, add -ts_parareal_coarse tangent"
                       : "no sparse matrix was found that holds the derivative of the program's function";
  return best;
}

ColoredJacobian::ColoredJacobian(TsEquation &equation, Handle<Mat> sparsity, Vec like)
    : equation_(equation), scaled_(std::move(sparsity)), coloring_(coloring_of(scaled_)),
      origin_(duplicate(like)), scales_(duplicate(like)), state_(duplicate(like)), rate_(duplicate(like)),
      result_(duplicate(like)) {
  const RowFacts facts = facts_of(scaled_);
  nonzeros_ = facts.nonzeros;
  narrow_ = facts.is_narrow();

  check(VecZeroEntries(origin_));
  check(MatFDColoringSetFunction(coloring_, AnyFunction{reinterpret_cast<void (*)()>(displaced)}, nullptr));
}

Handle<Mat> ColoredJacobian::new_matrix() const {
  const PetscInt rows = global_size(origin_);
  Handle<Mat> matrix;
  if (rows <= tuning::most_dense_rows && size_of(comm_of(scaled_.get())) == 1)
    check(MatConvert(scaled_, MATSEQDENSE, MAT_INITIAL_MATRIX, matrix.out()));
  else
    check(MatDuplicate(scaled_, MAT_SHARE_NONZERO_PATTERN, matrix.out()));
  check(MatSetOptionsPrefix(matrix, "pintcast_"));
  return matrix;
}

void ColoredJacobian::aim(const StatePoint &point, PetscReal state_weight, PetscReal shift) {
  point_ = point;
  state_weight_ = state_weight;
  shift_ = shift;
  FieldNorm(equation_.fields(), point.state).typical_entries(scales_);
  // A nested vector has no VecPointwiseMaxAbs().
  const ReadArray values(point.state);
  const WriteArray scales(scales_);
  for (PetscInt i = 0, rows = local_size(scales_); i < rows; ++i)
    scales.data()[i] = std::max(least_scale * scales.data()[i], std::abs(values.data()[i]));
}

void ColoredJacobian::residual_after(Vec steps, Vec result) {
  check(VecPointwiseMult(rate_, steps, scales_));
  check(VecWAXPY(state_, state_weight_, rate_, point_.state));
  check(VecAYPX(rate_, shift_, point_.rate));
  equation_.residual(point_.time, state_, rate_, result);
}

PetscErrorCode ColoredJacobian::displaced(void *self, Vec steps, Vec result, void *) {
  return guarded(PETSC_COMM_SELF, "TSPararealJacobian", [&] {
    ColoredJacobian &jacobian = *static_cast<ColoredJacobian *>(self);
    // The program's function expects vectors of its own kind.
    jacobian.residual_after(steps, jacobian.result_);
    check(VecCopy(jacobian.result_, result));
  });
}

Handle<Vec> ColoredJacobian::derivative_along(Vec direction, PetscReal step) {
  Handle<Vec> result = copy_of(direction);
  const Handle<Vec> other = duplicate(direction);
  check(VecScale(result, step));
  residual_after(result, other);
  residual_after(origin_, result);
  check(VecAXPBY(result, 1 / step, -1 / step, other));
  return result;
}

void ColoredJacobian::difference() { check(MatFDColoringApply(scaled_, coloring_, origin_, this)); }

void ColoredJacobian::evaluate(const StatePoint &point, PetscReal state_weight, PetscReal shift, Mat result) {
  aim(point, state_weight, shift);
  difference();
  if (has_type(result, MATSEQDENSE))
    check(MatConvert(scaled_, MATSEQDENSE, MAT_REUSE_MATRIX, &result));
  else
    check(MatCopy(scaled_, result, SAME_NONZERO_PATTERN));
  check(VecReciprocal(scales_));
  check(MatDiagonalScale(result, nullptr, scales_));
}

void ColoredJacobian::assemble(const StatePoint &point, PetscReal shift, Matrices &matrices,
                               const std::function<void()> &use) {
  if (matrices.amat == nullptr) matrices.pmat = Handle<Mat>::share(matrices.amat = new_matrix());
  evaluate(point, 1, shift, matrices.amat);
  use();
}

Handle<Mat> ColoredJacobian::mass(const StatePoint &point, PetscReal shift, Mat) {
  Handle<Mat> matrix = new_matrix();
  // The residual is nearly linear in the rate, so a long difference is the more exact.
  evaluate(point, 0, 1e4 * shift, matrix);
  check(MatScale(matrix, 1e-4 / shift));
  return matrix;
}

void ColoredJacobian::mass_diagonal(const StatePoint &point, PetscReal shift, Vec result) {
  aim(point, 0, shift);
  check(VecSet(result, 1));
  check(VecPointwiseDivide(result, derivative_along(result, 1e-3), scales_));
  check(VecScale(result, 1 / shift));
}

PetscReal ColoredJacobian::miss_at(const StatePoint &point, PetscReal shift) {
  const Handle<Vec> direction = scattered_like(origin_, 1, 0);
  const Handle<Vec> product = duplicate(origin_);
  const Handle<Vec> row_sizes = duplicate(origin_);
  if (!equation_.has_unit_mass()) {
    mass_diagonal(point, 1e4 * shift, row_sizes);
    const Handle<Vec> found = derivative_along(direction, 1e-3);
    check(VecPointwiseMult(product, direction, scales_));
    check(VecPointwiseMult(product, product, row_sizes));
    check(VecAYPX(product, -1e4 * shift, found));
    diagonal_mass_ = FieldNorm(equation_.fields(), found).relative(product) < 1e-5;
  }
  aim(point, 1, shift);
  difference();
  check(MatMult(scaled_, direction, product));
  check(VecAXPY(product, -1, derivative_along(direction, relative_step)));
  check(MatGetRowMaxAbs(scaled_, row_sizes, nullptr));
  check(VecReciprocal(row_sizes));
  check(VecPointwiseMult(product, product, row_sizes));
  return norm(product) / std::sqrt(static_cast<PetscReal>(global_size(product)));
}

} // namespace pintcast
