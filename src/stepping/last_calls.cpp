#include "stepping/last_calls.hpp"

#include "internals/progress.hpp"
#include "internals/recovery.hpp"
#include "internals/ts_state.hpp"
#include "support/collective.hpp"

namespace pintcast {
namespace {

constexpr std::size_t right_side_state = LastCalls::vectors - 1;
constexpr PetscReal kept_whole = -1;

struct Recipe {
  PetscReal of_before, of_after;
  bool is_rate;

  /// The two terms of one row.
  std::array<PetscScalar, 2> terms(const PetscScalar *before, const PetscScalar *after, std::size_t row,
                                   PetscReal length) const {
    const PetscReal scale = is_rate ? 1 / length : 1;
    return {of_before != 0 ? scale * of_before * before[row] : 0, scale * of_after * after[row]};
  }
};

constexpr std::array<Recipe, 6> recipes{
    {{0, 1, false}, {0, 0, true}, {1, 0, false}, {0.5, 0.5, false}, {-1, 1, true}, {-2, 2, true}}};

bool gives(const Recipe &recipe, const Reals &vector, const PetscScalar *before, const PetscScalar *after,
           PetscReal length) {
  constexpr PetscReal round_off = 1e-12;
  if (recipe.of_before != 0 && before == nullptr) return false;
  for (std::size_t row = 0; row < vector.size(); ++row) {
    const auto [first, second] = recipe.terms(before, after, row, length);
    if (!(std::abs(first + second - vector[row]) <= round_off * (std::abs(first) + std::abs(second))))
      return false;
  }
  return true;
}

} // namespace

LastCalls::LastCalls(TS ts) : ts_(ts), result_(duplicate(solution_of(ts))) {
  for (Handle<Vec> &work : work_) work = duplicate(result_);
  for (std::size_t vector = 0; vector < vectors; ++vector)
    if (is_used(vector)) arguments_[vector].resize(local_size(result_));
}

bool LastCalls::is_used(std::size_t vector) const {
  if (vector == right_side_state) return has_function(ts_, FunctionKind::right_side);
  return has_function(ts_, FunctionKind::implicit) && (vector < 2 || is_second_order(ts_));
}

void LastCalls::record(const std::function<void()> &step) {
  const PetscInt rows = local_size(result_);
  std::array<bool, 2> seen{};
  const auto keep = [&](FunctionKind kind, PetscReal time, const FunctionArguments &given) {
    const bool right_side = kind == FunctionKind::right_side;
    seen[right_side] = true;
    outline_.times[right_side] = time;
    outline_.right_side_is_last = right_side ? 1 : 0;
    for (std::size_t i = 0; i < given.size() && given[i] != nullptr; ++i) {
      Reals &kept = arguments_[right_side ? right_side_state : i];
      kept.resize(rows);
      if (local_size(given[i]) == rows) copy_out(given[i], kept.data());
    }
  };
  outline_.start = asked(TSGetTime, ts_);
  watch_calls(ts_, keep, step);
  const PetscReal end = asked(TSGetTime, ts_);
  outline_.length = end - outline_.start;
  outline_.recipes.fill(kept_whole);
  // One that was not seen may still change, so it gets a call too.
  for (const FunctionKind kind : {FunctionKind::implicit, FunctionKind::right_side})
    if (!seen[kind == FunctionKind::right_side] && has_function(ts_, kind))
      keep(kind, end, {solution_of(ts_)});
}

void LastCalls::condense(const PetscScalar *before, const PetscScalar *after) {
  Matrix fits(count(recipes), vectors);
  for (PetscInt vector = 0; vector < fits.columns(); ++vector)
    for (PetscInt i = 0; i < fits.rows() && is_used(vector); ++i)
      fits(i, vector) = gives(recipes[i], arguments_[vector], before, after, outline_.length) ? 1 : 0;
  reduce(comm_of(ts_), MPI_MIN, fits.data(), fits.size());
  for (PetscInt vector = 0; vector < fits.columns(); ++vector)
    for (PetscInt i = fits.rows() - 1; i >= 0; --i)
      if (fits(i, vector) > 0) outline_.recipes[vector] = static_cast<PetscReal>(i);
  // So that the calls are the receiver's to the last bit.
  expand(outline_, before, after);
}

std::vector<Reals *> LastCalls::whole_vectors() {
  std::vector<Reals *> whole;
  for (std::size_t vector = 0; vector < vectors; ++vector)
    if (is_used(vector) && outline_.recipes[vector] == kept_whole) whole.push_back(&arguments_[vector]);
  return whole;
}

void LastCalls::expand(const Outline &outline, const PetscScalar *before, const PetscScalar *after) {
  outline_ = outline;
  for (std::size_t vector = 0; vector < vectors; ++vector) {
    if (outline.recipes[vector] == kept_whole) continue;
    const Recipe recipe = recipes[static_cast<std::size_t>(outline.recipes[vector])];
    Reals &rows = arguments_[vector];
    for (std::size_t row = 0; row < rows.size(); ++row) {
      const auto [first, second] = recipe.terms(before, after, row, outline.length);
      rows[row] = first + second;
    }
  }
}

void LastCalls::call(FunctionKind kind, PetscInt step) {
  const bool right_side = kind == FunctionKind::right_side;
  const PetscReal time = outline_.times[right_side];
  for (std::size_t i = 0; i < (right_side ? 1 : work_.size()); ++i) {
    const Reals &rows = arguments_[right_side ? right_side_state : i];
    unlock(work_[i]);
    if (count(rows) == local_size(result_)) copy_in(rows.data(), work_[i]);
  }
  const bool second_order = is_second_order(ts_);
  const PretendedState pretended(ts_, {step, outline_.start, outline_.length}, work_[0],
                                 second_order ? work_[1].get() : nullptr);
  if (const auto before_stage = stage_hooks(ts_).before) check(before_stage(ts_, time));
  if (right_side)
    check(TSComputeRHSFunction(ts_, time, work_[0], result_));
  else if (second_order)
    check(TSComputeI2Function(ts_, time, work_[0], work_[1], work_[2], result_));
  else
    check(TSComputeIFunction(ts_, time, work_[0], work_[1], result_, PETSC_TRUE));
}

PetscReal LastCalls::repeat(PetscInt step, const Fields &fields, PetscReal stiffness) {
  std::array<FunctionKind, 2> order{FunctionKind::implicit, FunctionKind::right_side};
  if (outline_.right_side_is_last == 0) std::swap(order[0], order[1]);
  PetscReal print = 1;
  try {
    speculatively(ts_, [&] {
      for (const FunctionKind kind : order) {
        if (!has_function(ts_, kind)) continue;
        call(kind, step);
        check(VecAXPY(result_, stiffness, work_[0]));
        print += FieldNorm(is_second_order(ts_) ? Fields() : fields, work_[0]).fingerprint(result_);
      }
    });
  } catch (const PropagationFailure &) {
    return 0;
  }
  return std::isfinite(print) ? print : 0;
}

} // namespace pintcast
