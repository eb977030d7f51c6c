#include "solver/learned_steps.hpp"

#include "internals/progress.hpp"
#include "support/clock.hpp"

namespace pintcast {

LearnedSteps::LearnedSteps(TS ts, Memory &memory, PetscReal until, bool guesses)
    : ts_(ts), memory_(memory), equation_(ts), start_(current_instant(ts)),
      trail_(std::min<PetscInt>(256, knots_that_fit(solution_of(ts)))) {
  step_taken(start_.time, solution_of(ts));
  const KeptSolve *newest = memory.newest_from(start_.time);
  if (newest == nullptr) return;
  Reals knots{start_.time};
  for (const PetscReal time : newest->outline().times)
    if (time > start_.time + 1e-6 * start_.dt && knots.back() < until) knots.push_back(time);
  if (count(knots) < 2) return;

  const PetscInt wanted = std::clamp<PetscInt>(64 / global_size(solution_of(ts)), 8, 32);
  const PetscInt stride = std::max<PetscInt>(1, (count(knots) - 1) / wanted);
  Reals sites;
  for (PetscInt i = (count(knots) - 2) % stride + 1; i < count(knots); i += stride) sites.push_back(knots[i]);
  recollection_ = memory.recollect(equation_, start_.time, solution_of(ts), sites, sites);
  forecast_until_ = knots.back();
  if (recollection_ != nullptr && guesses) guess(knots);
}

void LearnedSteps::guess(const Reals &knots) {
  const CpuTimer timer(memory_.seconds);
  guess_.emplace(solution_of(ts_))
      .follow(course_.emplace(*recollection_, knots, solution_of(ts_)).forecast());
  guess_->begin_stretch(start_.time, solution_of(ts_), knots.back());
  hooks_.emplace(ts_, *guess_);
  memory_.solves_used = count(recollection_->solves());
}

void LearnedSteps::keep() {
  const CpuTimer timer(memory_.seconds);
  hooks_.reset();
  const Handle<Vec> last = copy_of(solution_of(ts_));
  const Handle<Vec> state = duplicate(last);
  const auto add = [&](Instant instant, Vec values) {
    instant.step += start_.step;
    if (!(instant.dt > 0)) instant.dt = start_.dt;
    memory_.add_knot(equation_, instant, 0, values, nullptr);
  };
  memory_.go_back_to(start_.time);
  for (PetscInt i = 0; i < trail_.states(); ++i) {
    copy_in(trail_.state(i).data(), state);
    add(trail_.instant(i), state);
  }
  const PetscReal end = asked(TSGetTime, ts_);
  add(trail_.instant_at(end), last);
  if (recollection_ == nullptr || end > forecast_until_ + 1e-9 * (end - start_.time)) return;
  recollection_->predict(end, state);
  memory_.outline.miss = relative_distance(last, state, duplicate(last));
}

} // namespace pintcast
