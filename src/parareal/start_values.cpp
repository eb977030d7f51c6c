#include "parareal/start_values.hpp"

namespace pintcast {
namespace {

using Slice = OwnSlices::Slice;

void update_coarse(OwnSlices &own, Propagator *coarse, PetscInt n, SliceRecord &record, Cost &cost) {
  Slice &slice = own[n];
  slice.coarse_state = Slice::Coarse::failed;
  if (coarse == nullptr || !coarse->covers(n) || !is_finite(slice.start)) return;
  if (slice.coarse == nullptr) slice.coarse = duplicate(slice.start);
  if (own.call(record, cost, slice.coarse, [&] { coarse->advance(n, slice.start, slice.coarse); }) ==
      Outcome::fine)
    slice.coarse_state = Slice::Coarse::sound;
  else
    record.coarse_failed = true;
}

void move_start(Slice &slice, Vec to) {
  check(VecAXPY(slice.start, -1, to));
  slice.moved = norm(slice.start);
  check(VecCopy(to, slice.start));
}

/// next = fine + coarse(new start) - coarse(old start), or whichever of these can be had.
void correct_next(OwnSlices &own, Propagator *coarse, PetscInt n, SliceRecord &record) {
  Slice &slice = own[n];
  Vec next = own.scratch();
  const bool has_old = slice.fine_is_sound && slice.coarse_state == Slice::Coarse::sound;
  if (has_old) check(VecWAXPY(next, -1, slice.coarse, slice.fine.end));
  update_coarse(own, coarse, n, record, record.passing);
  const bool has_new = slice.coarse_state == Slice::Coarse::sound;
  if (has_old && has_new)
    check(VecAXPY(next, 1, slice.coarse));
  else if (slice.fine_is_sound || has_new)
    check(VecCopy(slice.fine_is_sound ? slice.fine.end : slice.coarse, next));
  else
    spoil(next);
  move_start(own[n + 1], next);
}

} // namespace

void initialize_starts(OwnSlices &own, const Components &components, Sweep &sweep) {
  const auto is_direct = [&](PetscInt boundary) {
    return components.initializer != nullptr && components.initializer->covers(boundary);
  };
  const PetscInt first = own.begin(sweep);
  bool has_start = first >= own.end(sweep);
  const auto await_start = [&] {
    if (!std::exchange(has_start, true)) own.receive(first, {own[first].start});
  };
  for (PetscInt n = first; n < std::min(own.end(sweep), sweep.end - 1); ++n) {
    SliceRecord &record = sweep.slices[n];
    Propagator *propagator = components.first_propagator;
    if (propagator == nullptr || !propagator->covers(n))
      propagator = components.tangent_corrects ? nullptr : components.coarse;
    if (propagator != nullptr && !propagator->covers(n)) propagator = nullptr;
    record.direct = is_direct(n + 1);
    if (!record.direct) await_start();
    Vec next = own[n + 1].start;
    const Outcome outcome = own.call(record, record.passing, next, [&] {
      if (record.direct)
        components.initializer->state_at(n + 1, next);
      else if (propagator != nullptr && is_finite(own[n].start))
        propagator->advance(n, own[n].start, next);
      else
        check(VecCopy(own[n].start, next));
    });
    record.coarse_failed = outcome != Outcome::fine;
    if (record.coarse_failed) spoil(next);
    if (!record.direct && propagator != nullptr && propagator == components.coarse) {
      own[n].coarse = copy_of(next);
      own[n].coarse_state = record.coarse_failed ? Slice::Coarse::failed : Slice::Coarse::sound;
    }
    own.send(n, {next});
  }
  await_start();
}

void correct_by_tangent(OwnSlices &own, Sweep &sweep) {
  for (PetscInt n = own.begin(sweep); own.begin(sweep) < own.end(sweep) && n <= own.end(sweep); ++n) {
    Slice &slice = own[n];
    if (n == sweep.first || n == sweep.end) continue;
    check(VecAXPY(slice.start, 1, slice.correction));
    slice.moved = norm(slice.correction);
    slice.coarse_state = Slice::Coarse::unknown;
  }
  if (own.owns(sweep.first)) move_start(own[sweep.first], own[sweep.first].left.end);
}

void correct_by_propagator(OwnSlices &own, Propagator *coarse, Sweep &sweep) {
  const PetscInt first = own.begin(sweep);
  const PetscInt last = std::min(own.end(sweep), sweep.end - 1);
  if (first >= own.end(sweep)) return;
  for (PetscInt n = first; n < last; ++n)
    if (own[n].fine_is_sound && (own[n].coarse_state == Slice::Coarse::unknown || coarse == nullptr))
      update_coarse(own, coarse, n, sweep.slices[n], sweep.slices[n].before);
  if (first > sweep.first) own.receive(first, {own.scratch()});
  move_start(own[first], first > sweep.first ? own.scratch() : own[first].left.end.get());
  for (PetscInt n = first; n < last; ++n) {
    correct_next(own, coarse, n, sweep.slices[n]);
    own.send(n, {own[n + 1].start});
  }
}

} // namespace pintcast
