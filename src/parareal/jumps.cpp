#include "parareal/jumps.hpp"

namespace pintcast {
namespace {

constexpr PetscReal infinite = std::numeric_limits<PetscReal>::infinity();

Size scaled(Size size, PetscReal factor) {
  return factor > 0 ? Size{factor * size.relative, factor * size.weighted} : Size();
}

} // namespace

Size measured(Vec difference, const FieldNorm &field_norm, const Reals &allowed) {
  const Reals absolute = field_norm.norms(difference);
  const Reals relative = field_norm.over_sizes(absolute);
  Size size;
  for (int field = 0; field < field_norm.fields(); ++field) {
    if (relative[field] == 0) continue;
    const bool comparable = allowed[field] > 0 && std::isfinite(relative[field]);
    PetscReal weighted = infinite;
    if (comparable) weighted = absolute[field] / allowed[field];
    size = {std::max(size.relative, relative[field]), std::max(size.weighted, weighted)};
  }
  return size;
}

Reals allowed_at_end(const ConvergenceTest &test, FinePropagator &fine, const FieldNorm &field_norm,
                     Vec state, Vec discretization_error, bool last) {
  if (!test.follows_integrator()) return test.allowed(field_norm);
  const Reals step_tolerances = fine.step_tolerances(field_norm, state);
  return test.allowed(field_norm.norms(discretization_error), step_tolerances, last);
}

void add_discretization_error(const OwnSlices::Slice &slice, const SliceRecord &record, Vec sum) {
  if (Vec local = slice.fine.local_error) check(VecAXPY(sum, record.fine.work.steps, local));
}

/// That is about the error of one step.
Size noise_of(const Size &discretization_error, const SliceRecord &record) {
  return scaled(discretization_error, 1 / std::max<PetscReal>(2, record.fine.work.steps));
}

void measure_jump(OwnSlices &own, FinePropagator &fine, const ConvergenceTest &test, PetscInt slice, Vec next,
                  SliceRecord &record) {
  OwnSlices::Slice &state = own[slice];
  Vec end = state.fine.end;
  const FieldNorm &field_norm =
      state.field_norm.emplace(fine.field_norm_at(own.slicing().boundary(slice + 1).time, end));
  if (const PetscReal ratio = norm(state.start) / norm(end); std::isnormal(ratio)) record.shrinkage = ratio;
  Handle<Vec> discretization_error;
  if (own.slicing().adaptive()) {
    discretization_error = zeros_like(end);
    add_discretization_error(state, record, discretization_error);
  }
  const Reals limits = allowed_at_end(test, fine, field_norm, end, discretization_error, true);
  if (discretization_error != nullptr)
    record.noise = noise_of(measured(discretization_error, field_norm, limits), record);
  if (Vec local = state.fine.local_error) {
    // The trial step overrates what the controller accepts, and the controller underrates it.
    const Size size = measured(local, field_norm, limits);
    const PetscReal tolerances = measured(local, field_norm, fine.step_tolerances(field_norm, end)).weighted;
    record.step_noise = scaled(size, std::min<PetscReal>(1, std::sqrt(2 / tolerances)));
  }
  if (next == nullptr) return;
  record.plain_jump = relative_distance(end, next, own.scratch());
  if (std::isnan(record.plain_jump)) record.plain_jump = infinite;
  record.jump = measured(own.scratch(), field_norm, limits);
  if (!test.tests_whole_states()) return;
  const FieldNorm whole(Fields{{"all"}, nullptr}, end);
  record.jump.weighted =
      measured(own.scratch(), whole, allowed_at_end(test, fine, whole, end, discretization_error, true))
          .weighted;
}

void measure_interface(OwnSlices &own, FinePropagator &fine, const ConvergenceTest &test, PetscInt slice,
                       SliceRecord &record) {
  OwnSlices::Slice &state = own[slice];
  state.history_offset = {};
  if (!state.fine_is_sound) return;
  const Handle<Vec> first_step = std::move(state.fine.first_step);
  if (first_step == nullptr || state.left.overrun == nullptr) {
    if (record.fine.restarted) record.history = {0, infinite};
    return;
  }
  const FieldNorm field_norm = fine.field_norm_at(own.slicing().boundary(slice).time, first_step);
  const Reals limits = test.allowed(field_norm);
  const Handle<Vec> jump = duplicate(first_step);
  Vec mismatch = own.scratch();
  check(VecWAXPY(jump, -1, state.start, first_step));
  const PetscReal change = field_norm.relative(jump);
  check(VecWAXPY(jump, -1, state.start, state.left.end));
  check(VecWAXPY(mismatch, -1, first_step, state.left.overrun));
  const PetscReal before = field_norm.relative(jump);
  const Size after = measured(mismatch, field_norm, limits);

  const bool matters = after.weighted * static_cast<PetscReal>(own.slicing().slices()) > 1;
  if (matters && after.relative > 2 * before &&
      fine.is_slack(slice, {state.start, first_step}, {state.left.end, state.left.overrun})) {
    record.slack = after;
    return;
  }
  if (fine.has_history() && before > 0) {
    check(VecAXPY(mismatch, -1, jump));
    check(VecScale(mismatch, fine.history_gain()));
    record.history = measured(mismatch, field_norm, limits);
    state.history_offset = copy_of(mismatch);
  } else {
    const PetscReal explained =
        tuning::interface_slack * (before + fine.solver_tolerance() * change) + tuning::interface_round_off;
    record.interface_is_open = after.relative > explained && matters;
  }
  const PetscReal damping = before > after.relative ? after.relative / before : 1;
  if (before > 0)
    record.lasting = scaled(after, std::pow(damping, std::min<PetscReal>(record.fine.work.steps, 64)));
}

} // namespace pintcast
