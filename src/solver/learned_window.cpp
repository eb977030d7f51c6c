#include "solver/learned_window.hpp"

#include "internals/progress.hpp"
#include "solver/settings.hpp"
#include "support/clock.hpp"

namespace pintcast {
namespace {

/// The share of their difference by which the errors of twins may differ.
constexpr PetscReal twin_accuracy = 2.5e-3;

Reals ends_of(const Slicing &slicing, PetscInt first, PetscInt end) {
  Reals times;
  for (PetscInt n = first; n < end; ++n) times.push_back(slicing.boundary(n + 1).time);
  return times;
}

const Outline *outline_until(TS ts, const Memory &memory, PetscReal until) {
  const KeptSolve *solve = memory.newest_from(asked(TSGetTime, ts));
  return solve != nullptr && solve->covers(until) ? &solve->outline() : nullptr;
}

} // namespace

std::optional<StepDensity> remembered_density(TS ts, const Memory &memory, PetscReal until) {
  const Outline *kept = outline_until(ts, memory, until);
  return kept != nullptr ? std::optional(StepDensity{kept->times, kept->steps}) : std::nullopt;
}

std::optional<Slicing> remembered_slices(TS ts, const Memory &memory, PetscReal until, PetscInt slices,
                                         int groups) {
  const Outline *kept = outline_until(ts, memory, until);
  std::vector<Instant> boundaries{current_instant(ts)};
  if (kept == nullptr || count(kept->times) != slices + 1 || kept->times.front() != boundaries[0].time ||
      kept->times.back() > until + 1e-9 * (until - boundaries[0].time))
    return std::nullopt;
  const PetscReal even_share = kept->steps.back() / static_cast<PetscReal>(slices);
  for (PetscInt n = 1; n <= slices; ++n) {
    if (kept->steps[n] - kept->steps[n - 1] > 1.4 * even_share + 3) return std::nullopt;
    boundaries.push_back({boundaries[0].step + 1, n < slices ? kept->times[n] : until, kept->step_sizes[n]});
  }
  return Slicing(boundaries, true, groups);
}

LearnedWindow::LearnedWindow(Memory &memory, const SpaceTime &comms, Equation &equation,
                             const Slicing &slicing, Vec initial, PetscReal rtol)
    : memory_(memory), comms_(comms), equation_(equation), slicing_(slicing),
      times_(ends_of(slicing, 0, slicing.slices())), initial_(initial),
      twin_distance_(200 * std::min(rtol, Stopping::default_rtol)), work_(duplicate(initial)),
      other_(duplicate(initial)) {
  const Reals own = ends_of(slicing, slicing.first_of(comms.group()), slicing.first_of(comms.group() + 1));
  recollection_ = memory.recollect(equation, slicing.boundary(0).time, initial, times_, own);
  if (recollection_ == nullptr) return;
  const bool has_twin = can_have_twin() && recollection_->distance() < twin_distance_;
  largest_over(slicing.slices(), [&](PetscInt slice, End &end) {
    recollection_->predict(times_[slice], end.start);
    if (!has_twin) return 0;
    memory_.read(recollection_->nearest(), times_[slice], Part::correction, work_);
    check(VecAXPY(end.start, -1, work_));
    return 0;
  });
}

std::string LearnedWindow::name() const { return learned_method; }

void LearnedWindow::state_at(PetscInt boundary, Vec state) {
  check(VecCopy(ends_[boundary - 1].start, state));
}

PetscReal LearnedWindow::largest_over(PetscInt end, const std::function<PetscReal(PetscInt, End &)> &body) {
  PetscReal largest = 0;
  double slowest = 0;
  comms_.together([&] {
    const PetscInt last = std::min(end, slicing_.first_of(comms_.group() + 1));
    for (PetscInt n = slicing_.first_of(comms_.group()); n < last; ++n) {
      const double started = cpu_seconds();
      End &own = ends_[n];
      if (own.start == nullptr) own = {duplicate(initial_), duplicate(initial_), duplicate(initial_)};
      largest = std::max(largest, body(n, own));
      slowest = std::max(slowest, cpu_seconds() - started);
    }
  });
  memory_.seconds += slowest;
  return comms_.largest(largest);
}

bool LearnedWindow::can_have_twin() const {
  const KeptSolve &nearest = recollection_->nearest();
  const auto is_knot = [&](PetscReal time) { return nearest.has_knot(time); };
  return nearest.outline().sliced && std::all_of(times_.begin(), times_.end(), is_knot);
}

void LearnedWindow::study(Iteration &iteration, const IterationResult &result) {
  const bool same_slices = recollection_ != nullptr && ends_of(slicing_, 0, slicing_.slices()) == times_;
  reached_end_ = same_slices && result.slices() == slicing_.slices();
  const PetscReal miss = largest_over(result.slices(), [&](PetscInt slice, End &end) {
    check(VecCopy(iteration.end_of(slice), end.start));
    check(VecCopy(iteration.end_of(slice), end.best));
    if (slice + 1 < result.slices() && !result.is_exact(slice + 1)) {
      check(VecCopy(iteration.start_of(slice + 1), end.start));
      if (result.sweeps.back().linearized) iteration.best_start(slice + 1, result, end.best);
    }
    check(VecWAXPY(end.correction, -1, end.start, end.best));
    if (!same_slices || slice + 1 == result.slices()) return 0.0;
    recollection_->predict(times_[slice], other_);
    return relative_distance(end.best, other_, work_);
  });
  if (same_slices) memory_.outline.miss = std::max(memory_.outline.miss, miss);
}

/// Start values that lack the same correction as the twin's did give an answer with the same error.
bool LearnedWindow::moves_toward_twin() {
  if (!reached_end_ || !can_have_twin()) return false;
  const KeptSolve &twin = recollection_->nearest();
  const PetscReal distance = largest_over(slicing_.slices() - 1, [&](PetscInt slice, End &end) {
    memory_.read(twin, times_[slice], Part::state, other_);
    return relative_distance(end.best, other_, work_);
  });
  if (!(distance < twin_distance_)) return false;
  const PetscReal move = largest_over(slicing_.slices() - 1, [&](PetscInt slice, End &end) {
    memory_.read(twin, times_[slice], Part::correction, other_);
    check(VecAYPX(other_, -1, end.best));
    const PetscReal size = relative_distance(other_, end.start, work_);
    check(VecCopy(other_, end.start));
    return size;
  });
  // Below this, round-off and the nonlinear solver decide.
  constexpr PetscReal noise = 1e-11;
  if (move <= twin_accuracy * distance + noise) return false;
  misses_twin_ = last_move_ >= 0 && !(move < last_move_ / 2);
  last_move_ = move;
  return !misses_twin_;
}

void LearnedWindow::keep(const IterationResult &result, bool from_model) {
  Outline &outline = memory_.outline;
  outline.sliced = true;
  if (from_model) outline.models_miss = std::min<PetscReal>(result.sweeps.front().largest_jump(), 1);
  Instant instant = slicing_.boundary(0);
  memory_.go_back_to(instant.time);
  double slowest = 0;
  comms_.together([&] {
    memory_.add_knot(equation_, instant, 0, initial_, nullptr);
    for (PetscInt n = 0; n < result.slices(); ++n) {
      const double started = cpu_seconds();
      const FineRecord &fine = result.last_of(n);
      instant = {instant.step + static_cast<PetscInt>(fine.work.steps),
                 fine.halted ? fine.end_time : slicing_.boundary(n + 1).time, slicing_.boundary(n + 1).dt};
      if (!(instant.dt > 0)) instant.dt = slicing_.boundary(n).dt;
      memory_.add_knot(equation_, instant, slicing_.owner(n), ends_[n].best, ends_[n].correction);
      slowest = std::max(slowest, cpu_seconds() - started);
    }
  });
  memory_.seconds += slowest;
}

} // namespace pintcast
