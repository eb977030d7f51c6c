#include "propagators/own_jacobian.hpp"

#include "propagators/sparsity.hpp"
#include "support/collective.hpp"

namespace pintcast {
namespace {

constexpr PetscReal relative_step = 1e-7;
/// Of an entry, relative to its field. Round-off spoils shorter steps, and longer ones the entries ahead of a
/// front.
constexpr PetscReal least_scale = 1e-2;
constexpr PetscInt most_dense_rows = 32;

/// PETSc's versions declare the function of a colouring with different types.
struct AnyFunction {
  void (*function)();

  template <class Function>
  operator Function *() const {
    return reinterpret_cast<Function *>(function);
  }
};

struct RowFacts {
  PetscReal nonzeros = 0;
  PetscReal longest = 0;
  /// The sum of the rows' distances from their first entry to the diagonal.
  PetscReal profile = 0;
};

RowFacts facts_of(Mat matrix) {
  RowFacts facts;
  PetscInt first = 0;
  PetscInt last = 0;
  check(MatGetOwnershipRange(matrix, &first, &last));
  for (PetscInt row = first; row < last; ++row) {
    PetscInt length = 0;
    const PetscInt *columns = nullptr;
    check(MatGetRow(matrix, row, &length, &columns, nullptr));
    facts.nonzeros += static_cast<PetscReal>(length);
    facts.longest = std::max(facts.longest, static_cast<PetscReal>(length));
    facts.profile += static_cast<PetscReal>(row - std::max(first, columns[0]));
    check(MatRestoreRow(matrix, row, &length, &columns, nullptr));
  }
  MPI_Comm comm = comm_of(matrix);
  return {std::round(reduced(comm, MPI_SUM, facts.nonzeros) / size_of(comm)),
          reduced(comm, MPI_MAX, facts.longest), reduced(comm, MPI_SUM, facts.profile) / size_of(comm)};
}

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

Handle<Vec> scattered_like(Vec like, int seed, PetscReal mean) {
  Handle<Vec> result = duplicate(like);
  const WriteArray values(result);
  for (PetscInt i = 0, first = first_row(like), rows = local_size(like); i < rows; ++i)
    values.data()[i] = mean + scattered(first + i, seed);
  return result;
}

} // namespace

std::unique_ptr<OwnJacobian> OwnJacobian::find(TsEquation &equation, TsMeter &meter, PetscReal time,
                                               Vec state, PetscReal dt, PetscReal most_effort,
                                               std::string &why_not) {
  // A state with no zeros and no equal neighbours shows every coupling.
  const Handle<Vec> near = scattered_like(state, 0, 1.5);
  const Handle<Vec> rate = duplicate(state);
  Gauge(equation.fields(), state).typical_entries(rate);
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

  std::unique_ptr<OwnJacobian> best;
  PetscReal least_miss = 0.05;
  bool too_dear = false;
  for (auto guess = guesses.begin(); guess != guesses.end() && least_miss > 1e-4 && !too_dear; ++guess)
    (void)attempt([&] {
      equation.speculate([&] {
        Handle<Mat> sparsity = (*guess)();
        if (sparsity == nullptr) return;
        const RowFacts facts = facts_of(sparsity);
        // With limiters no sparsity leaves a small miss.
        if (best && facts.nonzeros <= best->nonzeros()) return;
        too_dear = facts.longest * meter.effort_of_function() + 60 * facts.nonzeros > most_effort;
        if (too_dear) return;
        auto jacobian = std::make_unique<OwnJacobian>(equation, meter, std::move(sparsity), state);
        const PetscReal miss = jacobian->miss_at({time, near, rate}, 1e-2 / dt);
        if (!(miss < least_miss)) return;
        least_miss = miss;
        best = std::move(jacobian);
      });
    });
  if (!best && !too_dear)
    why_not = "no sparse matrix was found that holds the derivative of the program's function";
  return best;
}

OwnJacobian::OwnJacobian(TsEquation &equation, TsMeter &meter, Handle<Mat> sparsity, Vec like)
    : equation_(equation), meter_(meter), scaled_(std::move(sparsity)), coloring_(coloring_of(scaled_)),
      origin_(duplicate(like)), scales_(duplicate(like)), state_(duplicate(like)), rate_(duplicate(like)),
      result_(duplicate(like)) {
  const RowFacts facts = facts_of(scaled_);
  nonzeros_ = facts.nonzeros;
  narrow_ = facts.profile <= 4 * facts.nonzeros;
  meter.counted.effort += 60 * nonzeros_;
  check(VecZeroEntries(origin_));
  check(MatFDColoringSetFunction(coloring_, AnyFunction{reinterpret_cast<void (*)()>(displaced)}, nullptr));
}

Handle<Mat> OwnJacobian::new_matrix() const {
  const PetscInt rows = global_size(origin_);
  Handle<Mat> matrix;
  if (rows <= most_dense_rows && size_of(comm_of(scaled_.get())) == 1)
    check(MatConvert(scaled_, MATSEQDENSE, MAT_INITIAL_MATRIX, matrix.out()));
  else
    check(MatDuplicate(scaled_, MAT_SHARE_NONZERO_PATTERN, matrix.out()));
  check(MatSetOptionsPrefix(matrix, "pintcast_"));
  return matrix;
}

void OwnJacobian::aim(const Point &point, PetscReal state_weight, PetscReal shift) {
  point_ = point;
  state_weight_ = state_weight;
  shift_ = shift;
  Gauge(equation_.fields(), point.state).typical_entries(scales_);
  // A nested vector has no VecPointwiseMaxAbs().
  const ReadArray values(point.state);
  const WriteArray scales(scales_);
  for (PetscInt i = 0, rows = local_size(scales_); i < rows; ++i)
    scales.data()[i] = std::max(least_scale * scales.data()[i], std::abs(values.data()[i]));
}

void OwnJacobian::residual_after(Vec steps, Vec result) {
  check(VecPointwiseMult(rate_, steps, scales_));
  check(VecWAXPY(state_, state_weight_, rate_, point_.state));
  check(VecAYPX(rate_, shift_, point_.rate));
  equation_.residual(point_.time, state_, rate_, result);
}

PetscErrorCode OwnJacobian::displaced(void *self, Vec steps, Vec result, void *) {
  return guarded(PETSC_COMM_SELF, "TSPararealJacobian", [&] {
    OwnJacobian &jacobian = *static_cast<OwnJacobian *>(self);
    // The program's function expects vectors of its own kind.
    jacobian.residual_after(steps, jacobian.result_);
    check(VecCopy(jacobian.result_, result));
  });
}

Handle<Vec> OwnJacobian::derivative_along(Vec direction, PetscReal step) {
  Handle<Vec> result = copy_of(direction);
  const Handle<Vec> other = duplicate(direction);
  check(VecScale(result, step));
  residual_after(result, other);
  residual_after(origin_, result);
  check(VecAXPBY(result, 1 / step, -1 / step, other));
  return result;
}

void OwnJacobian::difference() {
  check(MatFDColoringApply(scaled_, coloring_, origin_, this));
  meter_.count_differences(nonzeros_);
}

void OwnJacobian::evaluate(const Point &point, PetscReal state_weight, PetscReal shift, Mat result) {
  aim(point, state_weight, shift);
  difference();
  if (has_type(result, MATSEQDENSE))
    check(MatConvert(scaled_, MATSEQDENSE, MAT_REUSE_MATRIX, &result));
  else
    check(MatCopy(scaled_, result, SAME_NONZERO_PATTERN));
  check(VecReciprocal(scales_));
  check(MatDiagonalScale(result, nullptr, scales_));
}

void OwnJacobian::mass_diagonal(const Point &point, PetscReal shift, Vec result) {
  aim(point, 0, shift);
  check(VecSet(result, 1));
  check(VecPointwiseDivide(result, derivative_along(result, 1e-3), scales_));
  check(VecScale(result, 1 / shift));
}

PetscReal OwnJacobian::miss_at(const Point &point, PetscReal shift) {
  const Handle<Vec> direction = scattered_like(origin_, 1, 0);
  const Handle<Vec> product = duplicate(origin_);
  const Handle<Vec> row_sizes = duplicate(origin_);
  if (!equation_.has_unit_mass()) {
    mass_diagonal(point, 1e4 * shift, row_sizes);
    const Handle<Vec> found = derivative_along(direction, 1e-3);
    check(VecPointwiseMult(product, direction, scales_));
    check(VecPointwiseMult(product, product, row_sizes));
    check(VecAYPX(product, -1e4 * shift, found));
    diagonal_mass_ = Gauge(equation_.fields(), found).relative(product) < 1e-5;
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
