#include "parareal/measurement.hpp"

namespace pintcast {
namespace {

constexpr PetscReal infinite = std::numeric_limits<PetscReal>::infinity();

Size measured(Vec difference, const Gauge &gauge, const Reals &allowed) {
  const Reals relative = gauge.relative_norms(difference);
  const Reals absolute = gauge.norms(difference);
  Size size;
  for (int field = 0; field < gauge.fields(); ++field) {
    if (relative[field] == 0) continue;
    const bool comparable = allowed[field] > 0 && std::isfinite(relative[field]);
    PetscReal excess = infinite;
    if (comparable) excess = absolute[field] / allowed[field];
    size = {std::max(size.relative, relative[field]), std::max(size.excess, excess)};
  }
  return size;
}

Size scaled(Size size, PetscReal factor) {
  return factor > 0 ? Size{factor * size.relative, factor * size.excess} : Size();
}

void make_zero(Handle<Vec> &vector, Vec like) {
  if (vector == nullptr) vector = duplicate(like);
  check(VecZeroEntries(vector));
}

/// Cutting the steps at one boundary changes the result by about the error of one step.
PetscReal noise_per_error(const SliceRecord &record) {
  return 1 / std::max<PetscReal>(2, record.fine.work.steps);
}

} // namespace

Reals Measurement::allowed(const Gauge &gauge, Vec state, Vec own_error) const {
  Reals result = gauge.sizes();
  for (PetscReal &size : result) size = stopping_.share * (stopping_.atol + stopping_.rtol() * size);
  if (stopping_.given_rtol || own_error == nullptr) return result;
  // Stay well below the integrator's own error, within reach of its tolerance for one step.
  const Reals per_step = fine_.step_tolerances(gauge, state);
  const Reals own = gauge.norms(own_error);
  for (int field = 0; field < gauge.fields(); ++field)
    result[field] = stopping_.atol + std::clamp(own[field] / 2, per_step[field] / 10, 100 * per_step[field]);
  return result;
}

void Measurement::add_own_error(PetscInt slice, const SliceRecord &record, Vec sum) {
  if (Vec local = own_[slice].fine.local_error) check(VecAXPY(sum, record.fine.work.steps, local));
}

void Measurement::jump(PetscInt slice, Vec next, SliceRecord &record) {
  OwnSlices::Slice &state = own_[slice];
  Vec end = state.fine.end;
  const Gauge &gauge = state.gauge.emplace(fine_.gauge(own_.slicing().boundary(slice + 1).time, end));
  Handle<Vec> own_error;
  if (own_.slicing().adaptive()) {
    make_zero(own_error, end);
    add_own_error(slice, record, own_error);
  }
  const Reals limits = allowed(gauge, end, own_error);
  if (own_error != nullptr)
    record.noise = scaled(measured(own_error, gauge, limits), noise_per_error(record));
  if (tangent_ != nullptr) record.outlook = tangent_->outlook(slice);
  if (next == nullptr) return;
  record.plain_jump = relative_distance(end, next, own_.scratch());
  if (std::isnan(record.plain_jump)) record.plain_jump = infinite;
  record.jump = measured(own_.scratch(), gauge, limits);
  if (stopping_.norm != JumpNorm::max) return;
  const Gauge whole(Fields{{"all"}, nullptr}, end);
  record.jump.excess = measured(own_.scratch(), whole, allowed(whole, end, own_error)).excess;
}

void Measurement::seam(PetscInt slice, SliceRecord &record) {
  OwnSlices::Slice &state = own_[slice];
  state.history_offset = {};
  if (!state.fine_is_sound) return;
  const Handle<Vec> first_step = std::move(state.fine.first_step);
  if (first_step == nullptr || state.left.overrun == nullptr) {
    if (record.fine.restarted) record.history = {0, infinite};
    return;
  }
  const Gauge gauge = fine_.gauge(own_.slicing().boundary(slice).time, first_step);
  const Reals limits = allowed(gauge, first_step, nullptr);
  const Handle<Vec> jump = duplicate(first_step);
  Vec mismatch = own_.scratch();
  check(VecWAXPY(jump, -1, state.start, first_step));
  const PetscReal change = gauge.relative(jump);
  check(VecWAXPY(jump, -1, state.start, state.left.end));
  check(VecWAXPY(mismatch, -1, first_step, state.left.overrun));
  const PetscReal before = gauge.relative(jump);
  const Size after = measured(mismatch, gauge, limits);

  if (fine_.has_history() && before > 0) {
    check(VecAXPY(mismatch, -1, jump));
    record.history = measured(mismatch, gauge, limits);
    state.history_offset = copy_of(mismatch);
  } else {
    const PetscReal explained = 10 * before + 10 * fine_.solver_tolerance() * change + 1e-9;
    record.seam_is_open =
        after.relative > explained && after.excess * static_cast<PetscReal>(own_.slicing().slices()) > 1;
  }
  const PetscReal damping = before > after.relative ? after.relative / before : 1;
  if (before > 0)
    record.lasting = scaled(after, std::pow(damping, std::min<PetscReal>(record.fine.work.steps, 64)));
}

void Measurement::propagate_jumps(Sweep &sweep) {
  const PetscInt first = own_.begin(sweep);
  const PetscInt last = own_.end(sweep);
  const bool adaptive = own_.slicing().adaptive();
  const auto prepare = [&](PetscInt n, bool due) {
    SliceRecord &record = sweep.slices[n];
    const bool needed = !record.tangent_failed && (n > sweep.first || (adaptive && n > 0));
    if (needed &&
        own_.call(record, record.linearizing, nullptr, [&] { tangent_->prepare(n, due); }) != Outcome::fine)
      record.tangent_failed = true;
  };
  for (PetscInt n = first; n < last; ++n) prepare(n, false);
  for (PetscInt n = first; first < last && n <= last; ++n) {
    make_zero(own_[n].correction, own_.scratch());
    if (adaptive && own_[n].own_error == nullptr) make_zero(own_[n].own_error, own_.scratch());
  }
  for (PetscInt n = first; n < last; ++n) {
    SliceRecord &record = sweep.slices[n];
    if (n > sweep.first) own_.receive(n, {own_[n].correction, own_[n].own_error});
    prepare(n, true);
    const auto carry = [&] { carry_across(n, sweep, record); };
    if (record.tangent_failed ||
        own_.call(record, record.chaining, own_[n + 1].correction, carry) != Outcome::fine)
      record.tangent_failed = true;
    if (record.tangent_failed) make_zero(own_[n + 1].correction, own_.scratch());
    if (n + 1 < sweep.end) own_.send(n, {own_[n + 1].correction, own_[n + 1].own_error});
  }
}

void Measurement::carry_across(PetscInt slice, const Sweep &sweep, SliceRecord &record) {
  OwnSlices::Slice &state = own_[slice];
  OwnSlices::Slice &next = own_[slice + 1];
  const Gauge &gauge = *state.gauge;
  if (next.own_error != nullptr) {
    check(VecCopy(state.own_error, next.own_error));
    if (slice > 0) tangent_->apply(slice, next.own_error);
    add_own_error(slice, record, next.own_error);
  }
  const Reals limits = allowed(gauge, state.fine.end, next.own_error);
  if (next.own_error != nullptr)
    record.noise = scaled(measured(next.own_error, gauge, limits), noise_per_error(record));
  if (slice > sweep.first) {
    check(VecCopy(state.correction, next.correction));
    if (state.history_offset != nullptr) check(VecAXPY(next.correction, 1, state.history_offset));
    record.start_error = measured(next.correction, gauge, limits);
    tangent_->apply(slice, next.correction);
    record.end_error = measured(next.correction, gauge, limits);
  }
  if (slice + 1 < sweep.end) check(VecAXPBYPCZ(next.correction, 1, -1, 1, state.fine.end, next.start));
}

} // namespace pintcast
