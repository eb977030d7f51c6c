#include "forecast/stored/slice_ends.hpp"

#include "forecast/tuning.hpp"
#include "internals/progress.hpp"
#include "support/clock.hpp"

namespace pintcast {
namespace {

Reals ends_of(const Slicing &slicing, PetscInt first, PetscInt end) {
  Reals times;
  for (PetscInt n = first; n < end; ++n) times.push_back(slicing.boundary(n + 1).time);
  return times;
}

} // namespace

SliceEnds::SliceEnds(SolveStore &store, const SpaceTime &comms, Equation &equation, const Slicing &slicing,
                     Vec initial, PetscReal twin_distance, SliceInteriors &interiors)
    : store_(store), comms_(comms), equation_(equation), slicing_(slicing), interiors_(interiors),
      times_(ends_of(slicing, 0, slicing.slices())), initial_(initial), twin_distance_(twin_distance),
      work_(duplicate(initial)), other_(duplicate(initial)) {
  const Reals own = ends_of(slicing, slicing.first_of(comms.group()), slicing.first_of(comms.group() + 1));
  affine_fit_ = store.fit(equation, slicing.boundary(0).time, initial, times_, own);
  if (affine_fit_ == nullptr) return;
  has_twin_ = can_have_twin() && affine_fit_->distance() < twin_distance_;
  largest_over(slicing.slices(), [&](PetscInt slice, End &end) {
    affine_fit_->predict(times_[slice], end.start);
    interiors.forecast(slice, *affine_fit_, has_twin_ ? &affine_fit_->nearest() : nullptr);
    if (!has_twin_) return 0;
    store_.read(affine_fit_->nearest(), times_[slice], Part::correction, work_);
    check(VecAXPY(end.start, -1, work_));
    return 0;
  });
}

void SliceEnds::state_at(PetscInt boundary, Vec state) { check(VecCopy(ends_[boundary - 1].start, state)); }

PetscReal SliceEnds::largest_over(PetscInt end, const std::function<PetscReal(PetscInt, End &)> &body) {
  PetscReal largest = 0;
  double slowest = 0;
  comms_.together([&] {
    const PetscInt last = std::min(end, slicing_.first_of(comms_.group() + 1));
    for (PetscInt n = slicing_.first_of(comms_.group()); n < last; ++n) {
      const double started = cpu_seconds();
      End &own = ends_[n];
      if (own.start == nullptr) own = {duplicate(initial_), duplicate(initial_), duplicate(initial_), {}, {}};
      largest = std::max(largest, body(n, own));
      slowest = std::max(slowest, cpu_seconds() - started);
    }
  });
  store_.seconds += slowest;
  return comms_.largest(largest);
}

void SliceEnds::study(Iteration &iteration, const IterationResult &result) {
  const bool same_slices = affine_fit_ != nullptr && ends_of(slicing_, 0, slicing_.slices()) == times_;
  reached_end_ = same_slices && result.slices() == slicing_.slices();
  const PetscReal miss = largest_over(result.slices(), [&](PetscInt slice, End &end) {
    check(VecCopy(iteration.end_of(slice), end.start));
    check(VecCopy(iteration.end_of(slice), end.best));
    if (slice + 1 < result.slices() && !result.is_exact(slice + 1)) {
      check(VecCopy(iteration.start_of(slice + 1), end.start));
      if (result.sweeps.back().linearized) iteration.best_start(slice + 1, result, end.best);
    }
    check(VecWAXPY(end.correction, -1, end.start, end.best));
    if (interiors_.has_samples(slice)) {
      end.lacking_first = duplicate(initial_);
      end.lacking_last = duplicate(initial_);
      iteration.best_start(slice, result, end.lacking_first);
      check(VecAXPY(end.lacking_first, -1, iteration.start_of(slice)));
      check(VecWAXPY(end.lacking_last, -1, iteration.end_of(slice), end.best));
    }
    if (!same_slices || slice + 1 == result.slices()) return 0.0;
    affine_fit_->predict(times_[slice], other_);
    return relative_distance(end.best, other_, work_);
  });
  if (same_slices) store_.outline.miss = std::max(store_.outline.miss, miss);
}

/// Start values that lack the same correction as the twin's did give an answer with the same error.
bool SliceEnds::moves_toward_twin(bool pays) {
  if (!reached_end_ || !affine_fit_->nearest().has_knots(times_)) return false;
  const StoredSolve &twin = affine_fit_->nearest();
  const PetscReal distance = largest_over(slicing_.slices() - 1, [&](PetscInt slice, End &end) {
    store_.read(twin, times_[slice], Part::state, other_);
    return relative_distance(end.best, other_, work_);
  });
  if (!(distance < twin_distance_)) return false;
  // Adaptive steps that are cut elsewhere differ by about a tenth of their tolerance.
  misses_twin_ = !affine_fit_->repeats() &&
                 (slicing_.adaptive() ? store_.step_rtol() > distance / 10 : !can_have_twin());
  if (!can_have_twin()) return false;
  const PetscReal move = largest_over(slicing_.slices() - 1, [&](PetscInt slice, End &end) {
    store_.read(twin, times_[slice], Part::correction, other_);
    check(VecAYPX(other_, -1, end.best));
    const PetscReal size = relative_distance(other_, end.start, work_);
    check(VecCopy(other_, end.start));
    const PetscReal in_history = interiors_.follow_twin(slice, twin);
    return in_history > 0 ? std::max(size, in_history / norm(end.best)) : size;
  });
  // Below this, round-off and the nonlinear solver decide.
  constexpr PetscReal noise = 1e-11;
  if (move <= tuning::twin_accuracy * distance + noise) return false;
  const bool stalls = !pays || (last_move_ >= 0 && !(move < last_move_ / 2));
  misses_twin_ = misses_twin_ || stalls;
  last_move_ = move;
  if (!stalls) interiors_.start_anew(comms_);
  return !stalls;
}

/// With the steps that a serial run has taken by then, and the step with which each slice began.
std::vector<Instant> SliceEnds::boundaries_reached(const IterationResult &result) const {
  std::vector<Instant> boundaries{slicing_.boundary(0)};
  Reals first_steps(result.slices() + 1);
  for (PetscInt n = 1; slicing_.adaptive() && n < result.slices(); ++n)
    first_steps[n] = interiors_.first_step(n);
  if (slicing_.adaptive()) reduce(comms_.time(), MPI_MAX, first_steps.data(), first_steps.size());
  for (PetscInt n = 0; n < result.slices(); ++n) {
    const FineRecord &fine = result.last_of(n);
    const PetscReal steps = result.is_exact(n + 1) ? fine.steps_to_handover : fine.work.steps;
    Instant end = slicing_.boundary(n + 1);
    end.step = boundaries.back().step + std::max<PetscInt>(1, static_cast<PetscInt>(steps));
    if (fine.halted) end.time = fine.end_time;
    if (first_steps[n + 1] > 0) end.dt = first_steps[n + 1];
    if (!(end.dt > 0)) end.dt = boundaries.back().dt;
    boundaries.push_back(end);
  }
  return boundaries;
}

/// Those that later solves need, and where the next should cut its slices if these were uneven.
std::vector<SliceEnds::InnerKnot> SliceEnds::inner_knots(const IterationResult &result,
                                                         const std::vector<Instant> &boundaries) const {
  const PetscInt slices = count(boundaries) - 1;
  Reals steps;
  for (const Instant &boundary : boundaries) steps.push_back(static_cast<PetscReal>(boundary.step));
  const bool recuts = slicing_.adaptive() &&
                      (boundaries[0].step > store_.first_step() ||
                       !are_even_enough(steps, store_.solves_with_knots(ends_of(slicing_, 0, slices)) + 1));
  if (!recuts && !interiors_.needs_samples()) return {};

  std::vector<InnerKnot> knots;
  const SampledPath &lead = store_.lead();
  for (PetscInt i = 1; store_.outline.times.empty() && i < lead.states(); ++i) {
    Instant instant = lead.instant(i);
    instant.step += store_.first_step();
    if (instant.time < boundaries[0].time)
      knots.push_back({instant, -1, &lead.state(i), Use::new_slices, {}});
  }
  const PetscInt in_lead = count(knots);
  Reals sizes(slices);
  std::vector<std::vector<SliceInteriors::Sample>> samples;
  for (PetscInt n = 0; n < slices; ++n)
    sizes[n] =
        static_cast<PetscReal>(samples.emplace_back(interiors_.samples(n, result.is_exact(n + 1))).size());
  reduce(comms_.time(), MPI_MAX, sizes.data(), sizes.size());
  Reals table;
  for (PetscInt n = 0; n < slices; ++n)
    for (PetscInt i = 0; i < static_cast<PetscInt>(sizes[n]); ++i) {
      const SliceInteriors::Sample *own = samples[n].empty() ? nullptr : &samples[n][i];
      const Instant at = own != nullptr ? own->instant : Instant();
      table.insert(table.end(), {static_cast<PetscReal>(at.step), at.time, at.dt,
                                 own != nullptr ? static_cast<PetscReal>(own->use) : 0});
      knots.push_back({{},
                       n,
                       own != nullptr ? &own->rows : nullptr,
                       Use::new_slices,
                       own != nullptr ? own->correction : Reals()});
    }
  reduce(comms_.time(), MPI_SUM, table.data(), table.size());
  for (PetscInt i = in_lead; i < count(knots); ++i) {
    const PetscReal *row = &table[4 * static_cast<std::size_t>(i - in_lead)];
    knots[i].instant = {boundaries[knots[i].slice].step + static_cast<PetscInt>(row[0]), row[1], row[2]};
    knots[i].use = static_cast<Use>(row[3]);
  }
  const auto is_late = [&](const InnerKnot &knot) {
    const Instant &end = boundaries[knot.slice + 1];
    return knot.instant.step >= end.step || knot.instant.time >= end.time;
  };
  knots.erase(std::remove_if(knots.begin(), knots.end(), is_late), knots.end());

  steps = {static_cast<PetscReal>(store_.first_step())};
  for (const InnerKnot &knot : knots) steps.push_back(static_cast<PetscReal>(knot.instant.step));
  steps.push_back(static_cast<PetscReal>(boundaries.back().step));
  const std::vector<PetscInt> cuts = recuts ? even_cuts(steps, slicing_.slices()) : std::vector<PetscInt>();
  std::vector<InnerKnot> needed;
  for (PetscInt i = 0; i < count(knots); ++i)
    if (knots[i].use != Use::new_slices || std::binary_search(cuts.begin(), cuts.end(), i + 1))
      needed.push_back(std::move(knots[i]));
  return needed;
}

/// The state gets its share of what the boundaries on both sides got, so the stored path has no jumps.
void SliceEnds::add_inner_knot(const InnerKnot &knot, const std::vector<Instant> &boundaries) {
  if (knot.rows != nullptr) copy_in(knot.rows->data(), work_);
  if (knot.rows != nullptr && knot.slice >= 0) {
    const PetscReal start = boundaries[knot.slice].time;
    const PetscReal length = boundaries[knot.slice + 1].time - start;
    const PetscReal share = knot.use == Use::history ? 1 : (knot.instant.time - start) / length;
    const End &end = ends_[knot.slice];
    check(VecAXPBYPCZ(work_, 1 - share, share, 1, end.lacking_first, end.lacking_last));
  }
  const bool corrected = knot.use == Use::history;
  if (corrected && knot.rows != nullptr) copy_in(knot.correction.data(), other_);
  store_.add_inner_knot(equation_, knot.instant, knot.slice >= 0 ? slicing_.owner(knot.slice) : 0, work_,
                        corrected ? other_.get() : nullptr);
}

void SliceEnds::keep(const IterationResult &result, bool from_elsewhere) {
  Outline &outline = store_.outline;
  outline.sliced = true;
  if (from_elsewhere) outline.models_miss = std::min<PetscReal>(result.sweeps.front().largest_jump(), 1);
  const std::vector<Instant> boundaries = boundaries_reached(result);
  const std::vector<InnerKnot> inner = inner_knots(result, boundaries);
  store_.go_back_to(boundaries[0].time);
  double slowest = 0;
  comms_.together([&] {
    auto knot = inner.begin();
    for (PetscInt n = -1; n < result.slices(); ++n) {
      const double started = cpu_seconds();
      for (; knot != inner.end() && knot->slice == n; ++knot) add_inner_knot(*knot, boundaries);
      if (n < 0)
        store_.add_knot(equation_, boundaries[0], 0, initial_, nullptr);
      else
        store_.add_knot(equation_, boundaries[n + 1], slicing_.owner(n), ends_[n].best, ends_[n].correction);
      slowest = std::max(slowest, cpu_seconds() - started);
    }
  });
  store_.seconds += slowest;
}

} // namespace pintcast
