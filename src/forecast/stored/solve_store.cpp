#include "forecast/stored/solve_store.hpp"

#include "forecast/tuning.hpp"
#include "internals/progress.hpp"
#include "internals/ts_state.hpp"
#include "model/shared_file.hpp"
#include "support/clock.hpp"
#include "support/log_event.hpp"

#include <numeric>

namespace pintcast {
namespace {

/// A solve of very many windows is kept only this far.
constexpr PetscInt most_kept_knots = 4096;

std::optional<PetscReal> step_rtol_of(TS ts) {
  PetscReal per_step = 0;
  check(TSGetTolerances(ts, nullptr, nullptr, &per_step, nullptr));
  return is_adaptive(ts) ? std::optional(per_step) : std::nullopt;
}

void broadcast_from_root(const SpaceTime &comms, Reals &values) {
  values.resize(static_cast<std::size_t>(comms.largest(static_cast<PetscReal>(values.size()))));
  broadcast(comms.space(), 0, values.data(), values.size());
  broadcast(comms.time(), 0, values.data(), values.size());
}

} // namespace

SolveStore::SolveStore(TS ts, const SpaceTime &comms, const std::string &path, const ConvergenceTest &test)
    : comms_(comms), folder_(path), ordering_(dm_of(ts), solution_of(ts)),
      discretization_(Discretization::of(dm_of(ts), ordering_)), start_(current_instant(ts)),
      step_rtol_(step_rtol_of(ts)), noise_(test.noise_of_solves(step_rtol_)),
      start_state_(copy_of(solution_of(ts))),
      lead_(std::min<PetscInt>(64, knots_that_fit(start_state_) / 4)) {
  require(!is_second_order(ts), PETSC_ERR_SUP,
          "Forecasts do not support second-order equations. Remove -ts_forecast_learn");
  const Logged logged(Event::load);
  const CpuTimer timer(seconds);
  lead_.add(start_.time, start_state_);
  open_solves();
  if (!solves_.empty()) outline.models_miss = solves_.back().outline().models_miss;
}

void SolveStore::open_solves() {
  Reals listed;
  comms_.throw_if_any(attempt([&] {
    if (!comms_.is_root()) return;
    folder_.create();
    listed = folder_.numbers();
  }));
  broadcast_from_root(comms_, listed);
  std::vector<std::optional<StoredSolve>> opened(listed.size());
  Reals present(listed.size());
  comms_.throw_if_any(attempt([&] {
    for (PetscInt i = 0; i < count(listed); ++i) {
      const auto error = attempt([&] { opened[i].emplace(folder_.file_of(listed[i])); });
      // Another job may have forgotten it since.
      if (error && folder_.holds(listed[i])) throw Error(*error);
      if (!error) require_same_problem(*opened[i]);
      present[i] = error ? 0 : 1;
    }
    require(folder_.exists(), PETSC_ERR_FILE_OPEN, "Not all ranks can see the store '", folder_.path(),
            "'. Put it on a file system that they share");
  }));
  comms_.reduce_all(MPI_MIN, present.data(), present.size());
  for (PetscInt i = 0; i < count(listed); ++i) {
    if (present[i] == 0) continue;
    numbers_.push_back(listed[i]);
    solves_.push_back(std::move(*opened[i]));
  }
}

void SolveStore::require_same_problem(const StoredSolve &solve) const {
  const Discretization &kept = solve.discretization();
  std::string difference;
  if (kept.unknowns != discretization_.unknowns)
    difference = text("it has ", kept.unknowns, " unknowns, and this solve has ", discretization_.unknowns);
  else if (kept.grid != discretization_.grid)
    difference = "its grid has another shape or other fields";
  else if (kept.fingerprint != discretization_.fingerprint)
    difference = "it has another mesh, or another partition of this one";
  require(difference.empty(), PETSC_ERR_ARG_INCOMP, "The store '", folder_.path(),
          "' is of another problem: ", difference, ". It is unchanged. Give -ts_forecast_learn another name");
}

const StoredSolve *SolveStore::newest_from(PetscReal time) const {
  for (auto solve = solves_.rbegin(); solve != solves_.rend(); ++solve) {
    const Reals &times = solve->outline().times;
    if (solve->covers(time) && time < times[times.size() - 2] + 1e-9 * (times.back() - times.front()))
      return &*solve;
  }
  return nullptr;
}

PetscInt SolveStore::solves_with_knots(const Reals &times) const {
  const auto has_them = [&](const StoredSolve &solve) { return solve.has_knots(times); };
  return static_cast<PetscInt>(std::count_if(solves_.begin(), solves_.end(), has_them));
}

bool SolveStore::beats_model() const {
  if (solves_.empty()) return false;
  const Outline &last = solves_.back().outline();
  return last.miss >= 0 && last.miss < last.models_miss;
}

bool SolveStore::trails_coarse_solve() const {
  const auto trails = [](const StoredSolve &solve) {
    const Outline &kept = solve.outline();
    return kept.models_miss >= 0 && kept.miss > tuning::clearly_worse * kept.models_miss;
  };
  return solves_.size() > 2 && std::all_of(solves_.end() - 2, solves_.end(), trails);
}

AffineFit *SolveStore::fit(Equation &equation, PetscReal anchor, Vec state, const Reals &times,
                           const Reals &own) {
  std::vector<const StoredSolve *> covering;
  std::vector<const StoredSolve *> matching;
  for (const StoredSolve &solve : solves_) {
    if (!solve.covers(anchor) || !solve.covers(times.back())) continue;
    covering.push_back(&solve);
    if (!solve.outline().sliced || (solve.has_knots({anchor}) && solve.has_knots(times)))
      matching.push_back(&solve);
  }
  if (covering.empty()) return nullptr;
  comms_.together([&] {
    const CpuTimer timer(seconds);
    mass(equation, state);
  });
  // What is interpolated between the boundaries of other slices would spoil the solves that need none of it.
  affine_fit_.emplace(AffineFit::Context{comms_, equation, ordering_, noise_, *mass_},
                      matching.empty() ? covering : matching, anchor, state, own);
  seconds += affine_fit_->seconds();
  return &*affine_fit_;
}

const Reals &SolveStore::mass(Equation &equation, Vec like) {
  if (mass_) return *mass_;
  const Handle<Vec> first = duplicate(like);
  copy_in(lead_.state(0).data(), first);
  return mass_.emplace(lumped_mass(comms_, equation, start_, first));
}

void SolveStore::read(const StoredSolve &solve, PetscReal time, Part part, Vec values) {
  solve.read_at(comms_.space(), ordering_, time, part, WriteArray(values).data());
}

void SolveStore::step_taken(PetscReal time, Vec state) {
  if (start_state_ != nullptr) lead_.add(time, state);
  if (time <= (outline.times.empty() ? start_.time : outline.times.back())) return;
  if (!tail_)
    tail_ = std::make_unique<SampledPath>(std::min(tuning::most_guess_knots, knots_that_fit(state)));
  tail_->add(time, state);
}

void SolveStore::add_serial_steps(Equation &equation, PetscReal time, Vec state) {
  // Fewer are the last steps of adaptive slices, which later solves do not start from.
  if (comms_.largest(tail_ && tail_->states() > 2 ? 0 : 1) > 0) return;
  const CpuTimer timer(seconds);
  const SampledPath &tail = *tail_;
  const PetscInt first_step =
      start_.step + 1 + static_cast<PetscInt>(outline.steps.empty() ? 0 : outline.steps.back());
  // Groups that have drifted apart may differ in their steps.
  Reals instants;
  for (PetscInt i = 0; comms_.is_root() && i <= tail.states(); ++i) {
    const Instant instant = i < tail.states() ? tail.instant(i) : tail.instant_at(time);
    instants.insert(instants.end(), {static_cast<PetscReal>(instant.step), instant.time, instant.dt});
  }
  broadcast_from_root(comms_, instants);
  const bool alike = comms_.first_difference({{"steps", static_cast<PetscReal>(tail.states())},
                                              {"time", tail.instant(tail.states() - 1).time}}) == nullptr;
  const Handle<Vec> values = copy_of(state);
  comms_.together([&] {
    add_start(equation, instants[1]);
    for (PetscInt i = 0; 3 * i < count(instants); ++i) {
      const int owner = alike ? static_cast<int>(i % comms_.groups()) : 0;
      const PetscReal *row = &instants[3 * static_cast<std::size_t>(i)];
      if (owner == comms_.group())
        i < tail.states() ? copy_in(tail.state(i).data(), values) : check(VecCopy(state, values));
      append_knot(equation, {first_step + static_cast<PetscInt>(row[0]), row[1], row[2]}, owner, values,
                  nullptr, outline.sliced);
    }
  });
}

void SolveStore::go_back_to(PetscReal time) {
  const auto kept =
      std::lower_bound(outline.times.begin(), outline.times.end(), time) - outline.times.begin();
  for (Reals *list : {&outline.times, &outline.step_sizes, &outline.steps}) list->resize(kept);
  outline.inside.resize(kept);
  knots_.resize(kept);
  tail_.reset();
}

void SolveStore::add_start(Equation &equation, PetscReal next_time) {
  if (const Handle<Vec> first = std::move(start_state_); first != nullptr && next_time > start_.time)
    append_knot(equation, start_, 0, first, nullptr, false);
}

void SolveStore::add_knot(Equation &equation, const Instant &instant, int owner, Vec state, Vec correction) {
  add_start(equation, instant.time);
  append_knot(equation, instant, owner, state, correction, false);
}

void SolveStore::add_inner_knot(Equation &equation, const Instant &instant, int owner, Vec state,
                                Vec correction) {
  add_start(equation, instant.time);
  append_knot(equation, instant, owner, state, correction, true);
}

void SolveStore::append_knot(Equation &equation, const Instant &instant, int owner, Vec state, Vec correction,
                             bool inner) {
  const auto steps = static_cast<PetscReal>(instant.step - start_.step);
  if (count(knots_) == most_kept_knots) return;
  if (!knots_.empty() && (instant.time <= outline.times.back() || steps <= outline.steps.back())) return;
  outline.times.push_back(instant.time);
  outline.step_sizes.push_back(instant.dt);
  outline.steps.push_back(steps);
  outline.inside.push_back(inner && correction == nullptr);
  Reals &rows = knots_.emplace_back(Knot{owner, outline.sliced && !inner, {}}).rows;
  if (owner != comms_.group()) return;

  if (zero_ == nullptr) {
    zero_ = duplicate(state);
    function_ = duplicate(state);
    check(VecZeroEntries(zero_));
  }
  Vec zero = zero_;
  Vec function = function_;
  try {
    equation.speculate([&] { equation.residual(instant.time, state, zero, function); });
  } catch (const PropagationFailure &failure) {
    comms_.meet_group_or_abort(failure.what());
    sound_ = false;
  }
  {
    const Reals &divisors = mass(equation, state);
    const WriteArray values(function);
    std::transform(values.data(), values.data() + divisors.size(), divisors.begin(), values.data(),
                   std::divides<>());
  }
  sound_ = sound_ && is_finite(function) && is_finite(state);
  const std::size_t length = local_size(state) + 1;
  const std::array<Vec, 3> parts{state, function, correction != nullptr ? correction : zero};
  const int kept_parts = outline.parts(count(knots_) - 1);
  rows.resize(kept_parts * length);
  for (int part = 0; part < kept_parts; ++part)
    copy_out(ordering_.to_file(parts[part]), rows.data() + part * length);
}

std::string SolveStore::keep() {
  if (knots_.size() < 2) return "";
  const Logged logged(Event::record);
  const CpuTimer timer(seconds);
  if (comms_.largest(sound_ ? 0 : 1) > 0) return "the function cannot be evaluated with a rate of zero";
  if (const auto error = attempt([&] { write(); })) return error->what();
  if (comms_.is_root()) forget_surplus();
  return "";
}

void SolveStore::write() {
  Reals number{StoreFolder::number_after(numbers_.empty() ? 0 : numbers_.back())};
  broadcast_from_root(comms_, number);
  const std::vector<Words> places = places_of_knots(outline, discretization_.unknowns);
  SharedFile writer(comms_, folder_.file_of(number[0]), FileKind::stored_solve,
                    header_of(discretization_, outline), values_of(outline), places.back());
  Reals by_slice(1);
  for (PetscInt knot = 0; knot < count(knots_); ++knot) {
    if (knots_[knot].owner == comms_.group()) {
      const CpuTimer timer(by_slice.back());
      writer.add(places[knot], discretization_.unknowns, ordering_.rows(), knots_[knot].rows);
    }
    if (knot > 0 && knots_[knot].ends_slice) by_slice.push_back(0);
  }
  // Of the slices, only the slowest is on the critical path.
  seconds -= std::accumulate(by_slice.begin(), by_slice.end(), 0.0) -
             *std::max_element(by_slice.begin(), by_slice.end());
  writer.commit();
}

/// Solves that the last forecast could not use go first, from the oldest on.
void SolveStore::forget_surplus() const {
  Reals worth(solves_.size(), -1);
  for (PetscInt i = 0; affine_fit_ && i < count(affine_fit_->solves()); ++i)
    worth[affine_fit_->solves()[i] - solves_.data()] = affine_fit_->worth(i);
  std::vector<PetscInt> order(solves_.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](PetscInt a, PetscInt b) { return worth[a] < worth[b]; });
  for (PetscInt i = 0; i < count(solves_) + 1 - StoreFolder::capacity; ++i)
    folder_.forget(numbers_[order[i]]);
}

} // namespace pintcast
