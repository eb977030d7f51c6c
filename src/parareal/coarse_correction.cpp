#include "parareal/coarse_correction.hpp"

namespace pintcast {
namespace {

using Slice = OwnSlices::Slice;

void update_coarse(OwnSlices &own, Propagator *coarse, PetscInt n, SliceRecord &record, PathLength &cost) {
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
  own[n + 1].move_start(next);
}

} // namespace

void CoarseCorrection::correct(OwnSlices &own, Sweep &sweep) {
  const PetscInt first = own.begin(sweep);
  const PetscInt last = std::min(own.end(sweep), sweep.end - 1);
  if (first >= own.end(sweep)) return;
  for (PetscInt n = first; n < last; ++n)
    if (own[n].fine_is_sound && (own[n].coarse_state == Slice::Coarse::unknown || coarse_ == nullptr))
      update_coarse(own, coarse_, n, sweep.slices[n], sweep.slices[n].before);
  if (first > sweep.first) own.receive(first, {own.scratch()});
  own[first].move_start(first > sweep.first ? own.scratch() : own[first].left.end.get());
  for (PetscInt n = first; n < last; ++n) {
    correct_next(own, coarse_, n, sweep.slices[n]);
    own.send(n, {own[n + 1].start});
  }
}

} // namespace pintcast
