#include "parareal/tangent_chain.hpp"

#include "parareal/jumps.hpp"

namespace pintcast {

void TangentChain::price(PetscInt slice, SliceRecord &record) const {
  for (const Accuracy accuracy : {low_accuracy, high_accuracy})
    record.tangent_costs[accuracy] = tangent_.tangent_cost(slice, accuracy);
}

PetscReal TangentChain::predicted_cost(const Sweep &sweep) const {
  PetscReal preparing = 0;
  PetscReal applying = 0;
  PetscReal refining = 0;
  for (PetscInt n = sweep.first + 1; n < sweep.end; ++n) {
    preparing = std::max(preparing, sweep.tangent_cost(n).preparing);
    applying += sweep.tangent_cost(n).applying;
    refining = std::max(refining, sweep.tangent_cost(n).refining);
  }
  return applying + preparing + refining;
}

PetscReal TangentChain::overlapped_cost(const Sweep &sweep) const {
  PetscReal slowest = 0;
  for (PetscInt n = sweep.first + 1; n < sweep.end; ++n) {
    const CostEstimate &link = sweep.tangent_cost(n);
    slowest = std::max(slowest, link.preparing + link.applying + link.refining);
  }
  return slowest;
}

void TangentChain::estimate(OwnSlices &own, Sweep &sweep) {
  const PetscInt first = own.begin(sweep);
  const PetscInt last = own.end(sweep);
  const bool adaptive = own.slicing().adaptive();
  const auto prepare = [&](PetscInt n, bool due) {
    SliceRecord &record = sweep.slices[n];
    if (!own[n].fine_is_sound) record.tangent_failed = true;
    const bool needed = !record.tangent_failed && (n > sweep.first || (adaptive && n > 0));
    if (needed && own.call(record, record.linearizing, nullptr,
                           [&] { tangent_.prepare(n, sweep.accuracy, due); }) != Outcome::fine)
      record.tangent_failed = true;
  };
  for (PetscInt n = first; n < last; ++n) prepare(n, false);
  for (PetscInt n = first; first < last && n <= last; ++n) {
    make_zero(own[n].correction, own.scratch());
    if (adaptive && own[n].discretization_error == nullptr)
      make_zero(own[n].discretization_error, own.scratch());
  }
  for (PetscInt n = first; n < last; ++n) {
    SliceRecord &record = sweep.slices[n];
    const auto pass_along = [&](Handle<Vec> OwnSlices::Slice::*carried, PathLength &cost, const auto &carry) {
      if (n > sweep.first) own.receive(n, {own[n].*carried});
      Handle<Vec> &result = own[n + 1].*carried;
      if (record.tangent_failed || own.call(record, cost, result, carry) != Outcome::fine) {
        record.tangent_failed = true;
        make_zero(result, own.scratch());
      }
      if (n + 1 < sweep.end) own.send(n, {result});
    };
    prepare(n, true);
    Reals limits;
    if (adaptive)
      pass_along(&OwnSlices::Slice::discretization_error, record.chaining_discretization_error,
                 [&] { limits = carry_discretization_error(own, n, sweep, record); });
    pass_along(&OwnSlices::Slice::correction, record.chaining, [&] {
      carry_correction(own, n, sweep, adaptive ? limits : test_.allowed(*own[n].field_norm), record);
    });
    refine(own, n, sweep);
  }
  adopt_refined(own, sweep);
}

/// A link of few steps misses most in what its slice nearly damps away. That does not travel on, so all
/// slices can mend it at once.
void TangentChain::refine(OwnSlices &own, PetscInt slice, Sweep &sweep) {
  SliceRecord &record = sweep.slices[slice];
  OwnSlices::Slice &next = own[slice + 1];
  next.refined = {};
  if (!role.corrects || slice == sweep.first || slice + 1 == sweep.end || record.tangent_failed ||
      sweep.tangent_cost(slice).refining == 0 || !(record.start_error.weighted > 1))
    return;
  // Only a group with several slices can have given up the operators since.
  PathLength again;
  if (own.call(record, again, nullptr, [&] { tangent_.prepare(slice, sweep.accuracy, true); }) !=
      Outcome::fine)
    return;
  Handle<Vec> refined = copy_of(own[slice].correction);
  const Outcome outcome = own.call(record, record.refining, refined, [&] {
    if (own[slice].history_offset != nullptr) check(VecAXPY(refined, 1, own[slice].history_offset));
    tangent_.apply_refined(slice, refined);
    record.end_error = measured(refined, *own[slice].field_norm, own[slice].limits);
    check(VecAXPBYPCZ(refined, 1, -1, 1, own[slice].fine.end, next.start));
  });
  if (outcome == Outcome::fine) next.refined = std::move(refined);
}

void TangentChain::adopt_refined(OwnSlices &own, Sweep &sweep) const {
  const PetscInt first = own.begin(sweep);
  const PetscInt last = own.end(sweep);
  if (!role.corrects || first >= last) return;
  for (PetscInt n = first + 1; n <= last; ++n)
    if (own[n].refined != nullptr) own[n].correction = std::exchange(own[n].refined, {});
  if (last < sweep.end) own.send(last - 1, {own[last].correction});
  if (first > sweep.first) own.receive(first, {own[first].correction});
  for (PetscInt n = std::max(first, sweep.first + 2); n < last; ++n) {
    SliceRecord &record = sweep.slices[n];
    if (record.tangent_failed || sweep.tangent_cost(n).refining == 0) continue;
    own.call(record, record.refining, nullptr, [&] {
      check(VecCopy(own[n].correction, own.scratch()));
      if (own[n].history_offset != nullptr) check(VecAXPY(own.scratch(), 1, own[n].history_offset));
      record.start_error = measured(own.scratch(), *own[n].field_norm, own[n].limits);
    });
  }
}

/// The errors of a slice's steps join at its end. But for the last, they count only once the next has damped
/// them.
Reals TangentChain::carry_discretization_error(OwnSlices &own, PetscInt slice, const Sweep &sweep,
                                               SliceRecord &record) {
  const OwnSlices::Slice &state = own[slice];
  Vec error = own[slice + 1].discretization_error;
  check(VecCopy(state.discretization_error, error));
  if (slice > 0) tangent_.apply(slice, error);
  Vec present = own.scratch();
  check(VecCopy(error, present));
  if (state.fine.local_error != nullptr) check(VecAXPY(present, 2, state.fine.local_error));
  Reals limits =
      allowed_at_end(test_, fine_, *state.field_norm, state.fine.end, present, slice + 1 == sweep.end);
  record.noise = noise_of(measured(error, *state.field_norm, limits), record);
  add_discretization_error(state, record, error);
  return limits;
}

void TangentChain::carry_correction(OwnSlices &own, PetscInt slice, const Sweep &sweep, const Reals &limits,
                                    SliceRecord &record) {
  const OwnSlices::Slice &state = own[slice];
  OwnSlices::Slice &next = own[slice + 1];
  own[slice].limits = limits;
  if (slice > sweep.first) {
    check(VecCopy(state.correction, next.correction));
    if (state.history_offset != nullptr) check(VecAXPY(next.correction, 1, state.history_offset));
    record.start_error = measured(next.correction, *state.field_norm, limits);
    tangent_.apply(slice, next.correction);
    record.end_error = measured(next.correction, *state.field_norm, limits);
  }
  if (slice + 1 < sweep.end) check(VecAXPBYPCZ(next.correction, 1, -1, 1, state.fine.end, next.start));
}

void TangentChain::update(const Sweep &sweep, const Estimate &estimate) {
  if (std::max(estimate.error, sweep.largest_jump()) < tuning::settled_path) tangent_.keep_paths();
}

void TangentChain::correct(OwnSlices &own, Sweep &sweep) {
  for (PetscInt n = own.begin(sweep); own.begin(sweep) < own.end(sweep) && n <= own.end(sweep); ++n) {
    OwnSlices::Slice &slice = own[n];
    if (n == sweep.first || n == sweep.end) continue;
    check(VecAXPY(slice.start, 1, slice.correction));
    slice.moved = norm(slice.correction);
    slice.coarse_state = OwnSlices::Slice::Coarse::unknown;
  }
  if (own.owns(sweep.first) && own[sweep.first].left.end != nullptr)
    own[sweep.first].move_start(own[sweep.first].left.end);
}

} // namespace pintcast
