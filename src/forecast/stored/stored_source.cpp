#include "forecast/stored/stored_source.hpp"

#include "coarse/coarse_solve.hpp"

namespace pintcast {

StoredSource::StoredSource(Window &window, SolveStore &store, const Options &options)
    : window_(window), store_(store), options_(options) {
  if (options.serial) {
    steps_ = std::make_unique<StoredSteps>(window.ts(), store, window.slicing.boundary(1).time,
                                           options.leads && options.guesses);
    return;
  }
  interiors_ = std::make_unique<SliceInteriors>(window.ts(), store, window.slicing, options.guesses);
  ends_ = std::make_unique<SliceEnds>(store, window.comms, window.coarse.equation, window.slicing,
                                      window.initial, window.test.twin_distance(), *interiors_);
}

bool StoredSource::serves() const {
  if (steps_) return true;
  return ends_->solves() > 0 && !(options_.may_yield && store_.trails_coarse_solve() && !ends_->has_twin());
}

bool StoredSource::fit() {
  if (ends_) store_.solves_used = std::max(store_.solves_used, ends_->solves());
  return true;
}

SliceObserver *StoredSource::observer() {
  if (steps_) return steps_.get();
  return interiors_.get();
}

bool StoredSource::review(const WindowSolution &solution) {
  if (steps_) return false;
  ends_->study(solution.iteration, solution.result);
  if (solution.init != name() || solution.result.ending == Ending::too_many_iterations) return false;
  if (ends_->moves_toward_twin(solution.result.ending != Ending::finished_serially)) return true;
  if (ends_->misses_twin())
    window_.listener.notice(
        text("this case is very near a stored one, and the difference of their answers may be "
             "off by more than 1%. For finite differences, tighten ",
             window_.slicing.adaptive() ? "-ts_rtol" : "-ts_parareal_rtol"));
  return false;
}

void StoredSource::update(const WindowSolution &solution) {
  if (steps_) return steps_->keep();
  ends_->keep(solution.result, solution.init == global_method || solution.init == survey_method);
}

} // namespace pintcast
