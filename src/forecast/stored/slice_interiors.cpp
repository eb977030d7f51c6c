#include "forecast/stored/slice_interiors.hpp"

#include "forecast/tuning.hpp"
#include "internals/progress.hpp"
#include "internals/ts_state.hpp"

namespace pintcast {
namespace {

/// BDF needs the states that its formula has. Other integrators make up a rate, which takes a parabola.
PetscInt steps_in_history(TS ts) {
  if (is_adaptive(ts) || !has_history(ts)) return 0;
  return has_type(ts, TSBDF) ? std::max<PetscInt>(1, asked(TSBDFGetOrder, ts) - 1) : 2;
}

} // namespace

SliceInteriors::SliceInteriors(TS ts, SolveStore &store, const Slicing &slicing, bool guesses)
    : ts_(ts), store_(store), slicing_(slicing), guesses_(guesses), history_length_(steps_in_history(ts)) {}

/// One group writes the knots of all slices, and that must stay cheap beside the `steps` of one.
PetscInt SliceInteriors::knots_for_guesses(PetscReal steps) const {
  const PetscInt slices = slicing_.slices();
  const PetscInt knots =
      std::min(static_cast<PetscInt>(steps) / (2 * slices + 2),
               std::min<PetscInt>(tuning::most_guess_knots, knots_that_fit(solution_of(ts_))) / slices);
  return guesses_ && knots >= tuning::fewest_guess_knots ? knots : 0;
}

void SliceInteriors::forecast(PetscInt slice, AffineFit &affine_fit, const StoredSolve *twin) {
  if (guesses_) forecast_guesses(slice, affine_fit, affine_fit.solves().back()->outline());
  if (history_length_ == 0) return;
  if (slice > 0) slices_[slice].before = forecast_history(slice, affine_fit, twin);
  if (slice + 1 < slicing_.slices()) slices_[slice].after = forecast_history(slice + 1, affine_fit, twin);
}

void SliceInteriors::forecast_guesses(PetscInt slice, AffineFit &affine_fit, const Outline &kept) {
  const PetscReal start = slicing_.boundary(slice).time;
  const PetscReal end = slicing_.boundary(slice + 1).time;
  const auto first = std::upper_bound(kept.times.begin(), kept.times.end(), start) - kept.times.begin();
  const auto last = std::lower_bound(kept.times.begin(), kept.times.end() - 1, end) - kept.times.begin();
  if (first == 0 || last - first < tuning::fewest_guess_knots / 2) return;
  // A polynomial through crowded knots amplifies their noise.
  const PetscReal gap =
      0.4 * (kept.steps[last] - kept.steps[first - 1]) / static_cast<PetscReal>(last - first + 1);
  Reals knots{start};
  for (auto knot = first, taken = first - 1; knot < last; ++knot) {
    if (kept.steps[knot] - kept.steps[taken] < gap || kept.steps[last] - kept.steps[knot] < gap) continue;
    if (kept.times[knot] - start < 1e-6 * (end - start)) continue;
    knots.push_back(kept.times[taken = knot]);
  }
  knots.push_back(end);
  if (count(knots) - 2 >= tuning::fewest_guess_knots / 2)
    slices_[slice].guess_path = affine_fit.guess_path(knots);
}

Reals SliceInteriors::history_times(PetscInt boundary) const {
  const Instant &start = slicing_.boundary(boundary);
  Reals times;
  for (PetscInt age = history_length_; age >= 0; --age)
    times.push_back(start.time - static_cast<PetscReal>(age) * start.dt);
  return times;
}

/// Empty if the store has nothing to tell it from.
Matrix SliceInteriors::forecast_history(PetscInt boundary, AffineFit &affine_fit,
                                        const StoredSolve *twin) const {
  const Reals times = history_times(boundary);
  const StoredSolve &newest = *affine_fit.solves().back();
  if (times.front() < slicing_.boundary(0).time || (newest.outline().sliced && !newest.has_knots(times)))
    return {};
  Matrix history(local_size(solution_of(ts_)), count(times));
  affine_fit.predict_changes(times.back(), times, history.data());
  if (twin != nullptr) repeat_error(*twin, times, history);
  return history;
}

void SliceInteriors::repeat_error(const StoredSolve &twin, const Reals &times, Matrix &history) const {
  if (!twin.has_corrections(times)) return;
  const Handle<Vec> correction = duplicate(solution_of(ts_));
  for (PetscInt j = 0; j < history_length_; ++j) {
    store_.read(twin, times[j], Part::correction, correction);
    axpy(history.rows(), -1, ReadArray(correction).data(), history.column(j));
  }
}

StateAt SliceInteriors::history() {
  const auto has_one = [](const auto &slice) { return slice.second.before.columns() > 0; };
  if (std::none_of(slices_.begin(), slices_.end(), has_one)) return {};
  return [this](PetscReal time, Vec state) { earlier_state(time, state); };
}

/// The TS is at the start of a slice, which has not been announced yet.
void SliceInteriors::earlier_state(PetscReal time, Vec state) {
  check(VecCopy(solution_of(ts_), state));
  for (const auto &[index, slice] : slices_) {
    if (slice.before.columns() == 0 || slicing_.boundary(index).step != asked(TSGetStepNumber, ts_)) continue;
    const Stencil stencil = value_stencil(history_times(index), time);
    multiply_into({slice.before.column(stencil.first), slice.before.rows(), stencil.width},
                  {stencil.weights.data(), stencil.width, 1}, WriteArray(state).data(), 1);
  }
}

void SliceInteriors::begin_slice(PetscInt slice) {

  running_ = slice;
  Slice &own = slices_[slice];
  own.last_steps.clear();
  own.used = own.reached.columns() > 0 ? std::move(own.reached) : own.after;
  own.reached = {};
  const PetscInt fitting = std::max<PetscInt>(4, knots_that_fit(solution_of(ts_)) / slicing_.slices());
  const PetscInt capacity = slicing_.adaptive()
                                ? std::min<PetscInt>(fitting, 128)
                                : knots_for_guesses(static_cast<PetscReal>(slicing_.steps_in(slice)));
  if (capacity == 0) return;
  if (!own.path) own.path.emplace(capacity);
  own.path->clear();
  own.path->add(asked(TSGetTime, ts_), solution_of(ts_));
}

PetscReal SliceInteriors::follow_twin(PetscInt slice, const StoredSolve &twin) {
  Slice &own = slices_[slice];
  if (own.after.columns() == 0 || own.reached.columns() == 0) return 0;
  own.after = own.reached;
  repeat_error(twin, history_times(slice + 1), own.after);
  Matrix move = own.after;
  move.add(-1, own.used);
  return std::sqrt(reduced(comm_of(ts_), MPI_SUM, move.norm() * move.norm()));
}

void SliceInteriors::start_anew(const SpaceTime &comms) {
  for (PetscInt n = 0; history_length_ > 0 && n + 1 < slicing_.slices(); ++n) {
    const int owner = slicing_.owner(n);
    Matrix history(local_size(solution_of(ts_)), history_length_ + 1);
    if (owner == comms.group()) {
      if (slices_[n].after.columns() > 0) history = slices_[n].after;
      slices_[n].reached = {};
    }
    if (owner != slicing_.owner(n + 1)) broadcast(comms.time(), owner, history.data(), history.size());
    if (slicing_.owner(n + 1) == comms.group() && slices_[n + 1].before.columns() > 0)
      slices_[n + 1].before = history;
  }
}

void SliceInteriors::close_history(Slice &own) const {
  if (count(own.last_steps) != history_length_) return;
  const ReadArray end(solution_of(ts_));
  own.reached = Matrix(local_size(solution_of(ts_)), history_length_ + 1);
  for (PetscInt j = 0; j < history_length_; ++j) {
    axpy(own.reached.rows(), 1, own.last_steps[j].second.data(), own.reached.column(j));
    axpy(own.reached.rows(), -1, end.data(), own.reached.column(j));
  }
}

void SliceInteriors::step_taken() {
  Slice &own = slices_[running_];
  Instant now = current_instant(ts_);
  if (own.path) own.path->add(now.time, solution_of(ts_));
  const PetscInt age = slicing_.boundary(running_ + 1).step - now.step;
  if (history_length_ == 0 || age > history_length_ || running_ + 1 == slicing_.slices()) return;
  if (age == 0) return close_history(own);
  now.step -= slicing_.boundary(running_).step;
  Reals &rows = own.last_steps.emplace_back(now, Reals(local_size(solution_of(ts_)))).second;
  copy_out(solution_of(ts_), rows.data());
}

std::vector<SliceInteriors::Sample> SliceInteriors::samples(PetscInt slice, bool hands_over) const {
  std::vector<Sample> result;
  const auto found = slices_.find(slice);
  if (found == slices_.end()) return result;
  const Slice &own = found->second;
  if (own.path) {
    const SampledPath &path = *own.path;
    const PetscInt wanted = knots_for_guesses(static_cast<PetscReal>(path.instant(path.states() - 1).step));
    const PetscInt stride = slicing_.adaptive() && wanted > 0 ? (path.states() - 1) / wanted + 1 : 1;
    const PetscReal end =
        own.last_steps.empty() ? slicing_.boundary(slice + 1).time : own.last_steps[0].first.time;
    for (PetscInt i = 1; i < path.states(); ++i) {
      const Instant instant = path.instant(i);
      if (instant.time > slicing_.boundary(slice).time && instant.time < end - 1e-3 * instant.dt)
        result.push_back(
            {instant,
             path.state(i),
             !slicing_.adaptive() || (wanted > 0 && i % stride == 0) ? Use::guesses : Use::new_slices,
             {}});
    }
  }
  for (PetscInt j = 0; j < count(own.last_steps); ++j) {
    const auto &[instant, rows] = own.last_steps[j];
    Reals correction(rows.size());
    if (!hands_over && own.reached.columns() > 0 && own.used.columns() > 0) {
      axpy(rows.size(), 1, own.reached.column(j), correction.data());
      axpy(rows.size(), -1, own.used.column(j), correction.data());
    }
    result.push_back({instant, rows, Use::history, correction});
  }
  return result;
}

bool SliceInteriors::has_samples(PetscInt slice) const {
  const auto found = slices_.find(slice);
  return found != slices_.end() && (found->second.path || !found->second.last_steps.empty());
}

PetscReal SliceInteriors::first_step(PetscInt slice) const {
  const auto found = slices_.find(slice);
  if (found == slices_.end() || !found->second.path) return 0;
  return found->second.path->instant_at(slicing_.boundary(slice).time).dt;
}

} // namespace pintcast
