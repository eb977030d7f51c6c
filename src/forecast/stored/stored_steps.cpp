#include "forecast/stored/stored_steps.hpp"

#include "forecast/guess_hooks.hpp"
#include "forecast/tuning.hpp"
#include "internals/progress.hpp"
#include "support/clock.hpp"

namespace pintcast {

std::string obstacle_to_stored_guesses(TS ts, bool insisted) {
  std::string obstacle = obstacle_to_guesses(ts);
  SNES snes = solver_of(ts);
  if (!obstacle.empty() || snes == nullptr || insisted) return obstacle;
  PetscReal atol = 0;
  PetscReal rtol = 0;
  check(SNESGetTolerances(snes, &atol, &rtol, nullptr, nullptr, nullptr));

  if (rtol <= tuning::tight_snes_rtol && atol <= tuning::tight_snes_atol) return "";
  return "they would spoil finite differences with -snes_rtol above 1e-8 or -snes_atol above 1e-12. To have "
         "them anyway, add -ts_forecast_newton_guess";
}

StoredSteps::StoredSteps(TS ts, SolveStore &store, PetscReal until, bool guesses)
    : ts_(ts), store_(store), equation_(ts), start_(current_instant(ts)),
      path_(std::min<PetscInt>(tuning::most_guess_knots, knots_that_fit(solution_of(ts)))) {
  step_taken(start_.time, solution_of(ts));
  const StoredSolve *newest = store.newest_from(start_.time);
  if (newest == nullptr) return;
  Reals knots{start_.time};
  for (const PetscReal time : newest->outline().times)
    if (time > start_.time + 1e-6 * start_.dt && knots.back() < until) knots.push_back(time);
  if (count(knots) < 2) return;

  const PetscInt wanted = std::clamp<PetscInt>(64 / global_size(solution_of(ts)), 8, 32);
  const PetscInt stride = std::max<PetscInt>(1, (count(knots) - 1) / wanted);
  Reals sites;
  for (PetscInt i = (count(knots) - 2) % stride + 1; i < count(knots); i += stride) sites.push_back(knots[i]);
  affine_fit_ = store.fit(equation_, start_.time, solution_of(ts), sites, sites);
  forecast_until_ = knots.back();
  if (affine_fit_ == nullptr || !guesses) return;
  const CpuTimer timer(store_.seconds);
  guess_path_ = affine_fit_->guess_path(knots);
  store_.solves_used = count(affine_fit_->solves());
}

void StoredSteps::keep() {
  const CpuTimer timer(store_.seconds);

  const Handle<Vec> last = copy_of(solution_of(ts_));
  const Handle<Vec> state = duplicate(last);
  const auto add = [&](Instant instant, Vec values) {
    instant.step += start_.step;
    if (!(instant.dt > 0)) instant.dt = start_.dt;
    store_.add_knot(equation_, instant, 0, values, nullptr);
  };
  store_.go_back_to(start_.time);
  for (PetscInt i = 0; i < path_.states(); ++i) {
    copy_in(path_.state(i).data(), state);
    add(path_.instant(i), state);
  }
  const PetscReal end = asked(TSGetTime, ts_);
  add(path_.instant_at(end), last);
  if (affine_fit_ == nullptr || end > forecast_until_ + 1e-9 * (end - start_.time)) return;
  affine_fit_->predict(end, state);
  store_.outline.miss = relative_distance(last, state, duplicate(last));
}

} // namespace pintcast
