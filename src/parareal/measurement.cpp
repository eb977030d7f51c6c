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

Reals Measurement::allowed(const Gauge &gauge, Vec state, Vec own_error, bool seen) const {
  Reals result = gauge.sizes();
  for (PetscReal &size : result) size = stopping_.share * (stopping_.atol + stopping_.rtol() * size);
  if (stopping_.given_rtol || own_error == nullptr) return result;
  // Stay well below the integrator's own error, within reach of its tolerance for one step.
  const PetscReal scale = seen ? 1 : 100;
  const Reals per_step = fine_.step_tolerances(gauge, state);
  const Reals own = gauge.norms(own_error);
  for (int field = 0; field < gauge.fields(); ++field)
    result[field] = stopping_.atol +
                    std::clamp(own[field] / 2, scale * per_step[field] / 10, scale * 100 * per_step[field]);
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
  if (Vec local = state.fine.local_error) {
    // The trial step overrates what the controller accepts, and the controller underrates it.
    const Size size = measured(local, gauge, limits);
    const PetscReal tolerances = measured(local, gauge, fine_.step_tolerances(gauge, end)).excess;
    record.step_noise = scaled(size, std::min<PetscReal>(1, std::sqrt(2 / tolerances)));
  }
  for (const Tangent::Care care : {Tangent::brisk, Tangent::thorough})
    if (tangent_ != nullptr) record.outlooks[care] = tangent_->outlook(slice, care);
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
    check(VecScale(mismatch, fine_.history_gain()));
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
    if (needed && own_.call(record, record.linearizing, nullptr,
                            [&] { tangent_->prepare(n, sweep.care, due); }) != Outcome::fine)
      record.tangent_failed = true;
  };
  for (PetscInt n = first; n < last; ++n) prepare(n, false);
  for (PetscInt n = first; first < last && n <= last; ++n) {
    make_zero(own_[n].correction, own_.scratch());
    if (adaptive && own_[n].own_error == nullptr) make_zero(own_[n].own_error, own_.scratch());
  }
  for (PetscInt n = first; n < last; ++n) {
    SliceRecord &record = sweep.slices[n];
    const auto pass_along = [&](Handle<Vec> OwnSlices::Slice::*carried, Cost &cost, const auto &carry) {
      if (n > sweep.first) own_.receive(n, {own_[n].*carried});
      Handle<Vec> &result = own_[n + 1].*carried;
      if (record.tangent_failed || own_.call(record, cost, result, carry) != Outcome::fine) {
        record.tangent_failed = true;
        make_zero(result, own_.scratch());
      }
      if (n + 1 < sweep.end) own_.send(n, {result});
    };
    prepare(n, true);
    Reals limits;
    if (adaptive)
      pass_along(&OwnSlices::Slice::own_error, record.chaining_own_error,
                 [&] { limits = carry_own_error(n, sweep, record); });
    pass_along(&OwnSlices::Slice::correction, record.chaining, [&] {
      carry_correction(n, sweep, adaptive ? limits : allowed(*own_[n].gauge, own_[n].fine.end, nullptr),
                       record);
    });
  }
}

/// The errors of a slice's steps join at its end. But for the last, they count only once the next has damped
/// them.
Reals Measurement::carry_own_error(PetscInt slice, const Sweep &sweep, SliceRecord &record) {
  const OwnSlices::Slice &state = own_[slice];
  Vec error = own_[slice + 1].own_error;
  check(VecCopy(state.own_error, error));
  if (slice > 0) tangent_->apply(slice, error);
  Vec present = own_.scratch();
  check(VecCopy(error, present));
  if (state.fine.local_error != nullptr) check(VecAXPY(present, 2, state.fine.local_error));
  Reals limits =
      allowed(*state.gauge, state.fine.end, present, !stopping_.end_alone || slice + 1 == sweep.end);
  record.noise = scaled(measured(error, *state.gauge, limits), noise_per_error(record));
  add_own_error(slice, record, error);
  return limits;
}

void Measurement::carry_correction(PetscInt slice, const Sweep &sweep, const Reals &limits,
                                   SliceRecord &record) {
  const OwnSlices::Slice &state = own_[slice];
  OwnSlices::Slice &next = own_[slice + 1];
  if (slice > sweep.first) {
    check(VecCopy(state.correction, next.correction));
    if (state.history_offset != nullptr) check(VecAXPY(next.correction, 1, state.history_offset));
    record.start_error = measured(next.correction, *state.gauge, limits);
    tangent_->apply(slice, next.correction);
    record.end_error = measured(next.correction, *state.gauge, limits);
  }
  if (slice + 1 < sweep.end) check(VecAXPBYPCZ(next.correction, 1, -1, 1, state.fine.end, next.start));
}

} // namespace pintcast
