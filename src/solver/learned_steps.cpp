#include "solver/learned_steps.hpp"

#include "internals/progress.hpp"
#include "support/clock.hpp"

namespace pintcast {
namespace {

/// At most 32 MB on a rank, unless that leaves too few to interpolate.
PetscInt knots_that_fit(Vec like) {
  const PetscInt rows = global_size(like) / size_of(comm_of(like)) + 1;
  return 2 * std::clamp<PetscInt>(2000000 / rows, 16, 128);
}

} // namespace

LearnedSteps::LearnedSteps(TS ts, Memory &memory, PetscReal until, bool guesses)
    : ts_(ts), memory_(memory), equation_(ts), start_(current_instant(ts)),
      path_(knots_that_fit(solution_of(ts))) {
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

/// Guesses follow a model of one run, whose modes are the forecast's states.
void LearnedSteps::guess(const Reals &knots) {
  const CpuTimer timer(memory_.seconds);
  const PetscInt modes = count(knots);
  const Handle<Vec> state = duplicate(solution_of(ts_));
  const auto states = std::make_shared<Basis>(state, modes);
  for (PetscInt knot = 0; knot < modes; ++knot) {
    recollection_->predict(knots[knot], state);
    check(VecAXPY(state, -1, solution_of(ts_)));
    copy_out(state, states->column(knot));
  }
  const auto unit_vector = [modes](PetscInt knot, Matrix &values) {
    values = Matrix(modes, 1);
    values(knot) = 1;
  };
  model_.emplace(Model{states, states, Traces(knots, modes, 1, unit_vector), Matrix::identity(1), {}});
  guess_.emplace(state).follow(Forecast(*model_, start_.time, Matrix::identity(1)));
  guess_->begin_stretch(start_.time, solution_of(ts_), knots.back());
  hooks_.emplace(ts_, *guess_);
  memory_.solves_used = count(recollection_->solves());
}

void LearnedSteps::step_taken(PetscReal time, Vec state) {
  if (!times_.empty() && time <= times_.back()) return;
  times_.push_back(time);
  path_.add(time, [&](Reals &rows) {
    rows.resize(local_size(state));
    copy_out(state, rows.data());
  });
}

void LearnedSteps::keep() {
  const CpuTimer timer(memory_.seconds);
  hooks_.reset();
  const Handle<Vec> last = copy_of(solution_of(ts_));
  const Handle<Vec> state = duplicate(last);
  const auto add = [&](PetscReal time, Vec values) {
    const auto step = std::lower_bound(times_.begin(), times_.end(), time) - times_.begin();
    const PetscReal size = step > 0 ? time - times_[step - 1] : start_.dt;
    memory_.add_knot(equation_, {start_.step + static_cast<PetscInt>(step), time, size}, 0, values, nullptr);
  };
  memory_.go_back_to(start_.time);
  for (PetscInt i = 0; i < count(path_.times()); ++i) {
    copy_in(path_.state(i).data(), state);
    add(path_.times()[i], state);
  }
  const PetscReal end = asked(TSGetTime, ts_);
  add(end, last);
  if (recollection_ == nullptr || end > forecast_until_ + 1e-9 * (end - start_.time)) return;
  recollection_->predict(end, state);
  memory_.outline.miss = relative_distance(last, state, duplicate(last));
}

} // namespace pintcast
