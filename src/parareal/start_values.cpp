#include "parareal/start_values.hpp"

namespace pintcast {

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
    if (propagator == nullptr || !propagator->covers(n)) propagator = components.coarse;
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
      own[n].coarse_state =
          record.coarse_failed ? OwnSlices::Slice::Coarse::failed : OwnSlices::Slice::Coarse::sound;
    }
    own.send(n, {next});
  }
  await_start();
}

} // namespace pintcast
