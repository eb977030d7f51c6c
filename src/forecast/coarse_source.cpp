#include "forecast/coarse_source.hpp"

#include "forecast/tuning.hpp"
#include "stepping/time_plan.hpp"

namespace pintcast {

void CoarseSource::sample() {
  // The second step shows the size that the controller wants.
  if (window_.sliced()) window_.charge([&] { window_.fine.pilot(window_.initial, 2); });
}

bool CoarseSource::fit() {
  if (window_.sliced()) window_.charge([&] { solve(); });
  return solve_ != nullptr;
}

void CoarseSource::solve() {
  if (!window_.coarse.linearization || window_.pilot == nullptr) return;
  const Slicing &slicing = window_.slicing;
  PetscReal steps = CoarseSolve::steps_for(window_.coarse, affordable_loss(window_.serial_cost) / 2);
  if (slicing.adaptive()) steps = std::min(steps, tuning::most_steps_beside_adaptive);
  if (named_) steps = std::max(steps, 2 * tuning::fewest_coarse_steps);
  if (steps < tuning::fewest_coarse_steps) return;

  Reals needed;
  for (PetscInt n = slicing.first_of(window_.comms.group()); n <= slicing.first_of(window_.comms.group() + 1);
       ++n)
    needed.push_back(slicing.boundary(n).time);
  solve_ = std::make_unique<CoarseSolve>(window_.coarse, window_.initial, slicing.slices());
  solve_->run(window_.pilot->instant, window_.pilot->state, slicing.boundary(slicing.slices()).time, steps,
              needed);
  if (!covers_any_time()) return;
  place_slices();
  // Steps that it expects to be few may be held down by stability, which the first sweep will show.
  if (slicing.adaptive())
    window_.steps = std::min(window_.steps, 2 * solve_->steps_like(window_.pilot->instant.dt));
}

void CoarseSource::place_slices() {
  Slicing &slicing = window_.slicing;
  const PetscInt slices = slicing.slices();
  const PetscReal start = slicing.boundary(0).time;
  const PetscReal end = slicing.boundary(slices).time;
  const PetscReal covered = (solve_->reached() - start) / (end - start);
  // Where it could not go on, a later window may do better.
  const bool leaves_window = (1 - covered) * window_.steps >= 2 * static_cast<PetscReal>(slices);
  const bool shortens = solve_->met_event() || (covered > tuning::least_coarse_reach && leaves_window);
  if (shortens) {
    window_.steps *= covered;
    window_.serial_cost *= covered;
  }
  if (solve_->met_event() && window_.steps < 2 * static_cast<PetscReal>(slices)) {
    window_.near_event = solve_->reached();
    return;
  }
  restore_snapshot(window_.origin, window_.ts());
  const PetscReal until = shortens ? solve_->reached() : end;
  if (slicing.adaptive() && (shortens || covered > tuning::least_coarse_reach)) {
    StepDensity density{solve_->times(), solve_->crowding()};
    if (!shortens) density.times.back() = end;
    for (PetscReal &number : density.steps) number *= window_.steps / solve_->crowding().back();
    slicing = slice_adaptive_steps(window_.ts(), until, density, slices, window_.comms.groups());
  } else if (shortens) {
    slicing = slice_fixed_steps(window_.ts(), until, slices, window_.comms.groups());
  }
}

void CoarseSource::state_at(PetscInt boundary, Vec state) {
  solve_->state_at(std::min(solve_->reached(), window_.slicing.boundary(boundary).time), state);
}

StateAt CoarseSource::history() {
  if (!covers_any_time()) return {};
  return [this](PetscReal time, Vec state) { solve_->state_at(time, state); };
}

} // namespace pintcast
