#include "coarse/program_jacobian.hpp"

#include "coarse/sparsity.hpp"
#include "internals/progress.hpp"
#include "internals/ts_state.hpp"
#include "support/python.hpp"

namespace pintcast {
namespace {

Handle<Mat> copy_of_matrix(Mat matrix) {
  Handle<Mat> copy;
  check(MatDuplicate(matrix, MAT_COPY_VALUES, copy.out()));
  check(MatSetOptionsPrefix(copy, "pintcast_"));
  check(MatSetNullSpace(copy, asked(MatGetNullSpace, matrix)));
  check(MatSetNearNullSpace(copy, asked(MatGetNearNullSpace, matrix)));
  return copy;
}

} // namespace

bool ProgramJacobian::holds_entries(Mat matrix) {
  PetscBool duplicates = PETSC_FALSE;
  if (matrix == nullptr || has_type(matrix, MATSHELL) || has_type(matrix, MATMFFD) ||
      has_type(matrix, MATPYTHON))
    return false;
  check(MatHasOperation(matrix, MATOP_DUPLICATE, &duplicates));
  return duplicates == PETSC_TRUE && asked(MatAssembled, matrix) == PETSC_TRUE;
}

std::unique_ptr<ProgramJacobian> ProgramJacobian::find(TsEquation &equation) {
  TS ts = equation.ts();
  if (solver_of(ts) == nullptr || is_second_order(ts)) return nullptr;
  JacobianCallbacks given(ts);
  // Of PETSc's helpers, these two work on the program's solver itself.
  if (given.implicit == TSComputeIJacobianConstant || given.implicit == TSComputeIJacobianDefaultColor)
    return nullptr;
  if (given.pmat == nullptr || has_type(given.pmat.get(), MATMFFD) ||
      (has_implicit_form(ts) ? given.implicit == nullptr : given.right_side == nullptr))
    return nullptr;
  auto found = std::make_unique<ProgramJacobian>(equation, std::move(given));
  // A shell that is kept for good could not be put back as it was.
  if (found->has_shell_ && (found->callbacks_.right_side != nullptr || found->callbacks_.frozen))
    return nullptr;
  return found;
}

ProgramJacobian::ProgramJacobian(TsEquation &equation, JacobianCallbacks callbacks)
    : equation_(equation), ts_(equation.ts()), callbacks_(std::move(callbacks)),
      has_shell_(!holds_entries(callbacks_.pmat) ||
                 (!holds_entries(callbacks_.amat) && !has_type(callbacks_.amat.get(), MATMFFD))),
      nonzeros_(static_cast<PetscReal>(global_size(solution_of(ts_))) / size_of(comm_of(ts_))) {
  const std::vector<Mat> readable = assembled_jacobians(ts_);
  if (!holds_entries(callbacks_.pmat) || readable.empty() || readable[0] != callbacks_.pmat) return;
  const RowFacts facts = facts_of(callbacks_.pmat);
  nonzeros_ = facts.nonzeros;
  narrow_ = facts.is_narrow();
}

Matrices ProgramJacobian::new_matrices() const {
  Matrices made;
  made.pmat = has_entries() ? copy_of_matrix(callbacks_.pmat) : Handle<Mat>::share(callbacks_.pmat);
  const bool distinct =
      has_entries() && callbacks_.amat.get() != callbacks_.pmat.get() && holds_entries(callbacks_.amat);
  made.amat = distinct ? copy_of_matrix(callbacks_.amat) : Handle<Mat>::share(made.pmat);
  return made;
}

void ProgramJacobian::fill(const StatePoint &point, PetscReal shift, const Matrices &matrices) {
  equation_.pretend(point.time, point.state, [&] {
    if (callbacks_.implicit != nullptr)
      check(callbacks_.implicit(ts_, point.time, point.state, point.rate, shift,
                                has_shell_ ? callbacks_.amat.get() : matrices.amat.get(), matrices.pmat,
                                callbacks_.implicit_context));
    if (callbacks_.right_side != nullptr) subtract_right_side(point, shift, matrices);
  });
}

void ProgramJacobian::subtract_right_side(const StatePoint &point, PetscReal shift,
                                          const Matrices &matrices) {
  if (right_side_ == nullptr) {
    // A callback may count on the entries that it left, and that of a constant matrix sets none.
    const bool filled = holds_entries(callbacks_.right_side_matrix);
    right_side_ = copy_of_matrix(filled ? callbacks_.right_side_matrix : callbacks_.pmat);
    if (!filled) check(MatZeroEntries(right_side_));
    if (callbacks_.right_side_shift) {
      check(MatShift(right_side_, -*callbacks_.right_side_shift));
      check(MatScale(right_side_, -1));
    }
  }
  check(callbacks_.right_side(ts_, point.time, point.state, right_side_, right_side_,
                              callbacks_.right_side_context));
  for (Mat matrix : {matrices.amat.get(), matrices.pmat.get()}) {
    if (callbacks_.implicit == nullptr) check(MatZeroEntries(matrix));
    check(MatAXPY(matrix, -1, right_side_, UNKNOWN_NONZERO_PATTERN));
    if (callbacks_.implicit == nullptr) check(MatShift(matrix, shift));
    if (matrices.amat.get() == matrices.pmat.get()) break;
  }
}

/// A callback may fill the matrices of its context instead of those that it is handed, or leave its shift
/// where the function reads it. The latter shows at a state that misses the boundary values.
void ProgramJacobian::fill_watchfully(const StatePoint &point, PetscReal shift, const Matrices &matrices) {
  const Handle<Vec> near = scattered_like(point.state, 0, 1.5);
  const Handle<Vec> before = duplicate(near);
  const Handle<Vec> after = duplicate(near);
  FieldNorm(equation_.fields(), point.state).typical_entries(before);
  check(VecPointwiseMult(near, near, before));
  check(VecAYPX(near, 1e-3, point.state));
  equation_.residual(point.time, near, point.rate, before);

  struct Saved {
    Mat matrix;
    PetscObjectState version;
    Handle<Mat> entries;
  };
  std::vector<Saved> saved;
  for (Mat matrix : {callbacks_.pmat.get(), callbacks_.amat.get(), callbacks_.right_side_matrix.get()})
    if (holds_entries(matrix) &&
        std::none_of(saved.begin(), saved.end(), [&](const Saved &one) { return one.matrix == matrix; }))
      saved.push_back({matrix, version_of(matrix), copy_of_matrix(matrix)});
  const std::optional<Error> error = attempt([&] { fill(point, shift, matrices); });
  bool touched = false;
  for (const Saved &one : saved) {
    if (reduced(comm_of(ts_), MPI_MAX, version_of(one.matrix) != one.version ? 1 : 0) == 0) continue;
    touched = true;
    check(MatAssemblyBegin(one.matrix, MAT_FINAL_ASSEMBLY));
    check(MatAssemblyEnd(one.matrix, MAT_FINAL_ASSEMBLY));
    check(MatCopy(one.entries, one.matrix, DIFFERENT_NONZERO_PATTERN));
  }
  if (touched) throw PropagationFailure(PETSC_ERR_SUP, "its callback fills other matrices than it is handed");
  if (error) throw Error(*error);

  equation_.residual(point.time, near, point.rate, after);
  moves_function_ = relative_distance(before, after, near) > 1e-12;
  if (moves_function_) equation_.follow_jacobian();
  watched_ = true;
}

void ProgramJacobian::restore_context() {
  if ((!has_shell_ && !moves_function_) || callbacks_.implicit == nullptr) return;
  const LastStage last = last_stage_of(ts_);
  if (last.state == nullptr) return;
  if (scratch_.amat == nullptr) scratch_ = new_matrices();
  fill({last.time, last.state, last.rate}, last.shift, scratch_);
}

void ProgramJacobian::assemble(const StatePoint &point, PetscReal shift, Matrices &matrices,
                               const std::function<void()> &use) {
  if (matrices.amat == nullptr) matrices = new_matrices();
  try {
    watched_ ? fill(point, shift, matrices) : fill_watchfully(point, shift, matrices);
    use();
  } catch (const Error &error) {
    if (!is_python_exception(error) || drop_python_exception()) restore_context();
    throw;
  }
  restore_context();
}

Handle<Mat> ProgramJacobian::mass(const StatePoint &point, PetscReal shift, Mat shifted) {
  Matrices doubled;
  assemble(point, 2 * shift, doubled, [] {});
  check(MatAXPY(doubled.amat, -1, shifted, UNKNOWN_NONZERO_PATTERN));
  check(MatScale(doubled.amat, 1 / shift));
  return std::move(doubled.amat);
}

} // namespace pintcast
