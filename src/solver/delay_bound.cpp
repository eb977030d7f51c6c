#include "solver/delay_bound.hpp"

#include "solver/tuning.hpp"
#include "support/clock.hpp"

namespace pintcast {

DelayBound::DelayBound(const SpaceTime &comms, const PararealSettings &settings, Watchers watchers,
                       PetscInt slices)
    : comms_(comms), given_(settings.max_delay), step_price_(settings.prices[Prices::step]),
      watchers_(given_ || !(settings.window || settings.verify) ? watchers : Watchers::none),
      may_cut_short_(!settings.logging.error_if_serial), slices_(static_cast<PetscReal>(slices)),
      started_(wall_seconds()), step_seconds_(step_price_) {}

PetscReal DelayBound::fewest_steps() const {
  return slices_ * std::clamp(2 * slices_, tuning::least_paying_steps, tuning::most_paying_steps);
}

void DelayBound::read_clock() {
  if (!by_clock()) return;
  Reals seconds{own_seconds_ / std::max<PetscReal>(1, own_steps_), wall_seconds() - started_};
  comms_.reduce_all(MPI_MAX, seconds.data(), seconds.size());
  step_seconds_ = seconds[0];
  elapsed_ = seconds[1];
}

bool DelayBound::allows_window(PetscReal steps) {
  if (watchers_ == Watchers::none) return true;
  if (steps_to_wait_ > 0) return false;
  read_clock();
  if (step_seconds_ == 0) return !given_ && steps <= fewest_steps();
  // A stop in the first window would lose everything, so steps as long as that window come before it.
  const PetscReal slowness = tuning::usual_sweeps / at_once();
  if (grows() && window_pace_ == 0 && steps > 2 * fewest_steps() &&
      slowness * step_seconds_ * steps > tuning::first_delay / 2)
    not_before_ = std::min<PetscReal>(1, slowness) * tuning::first_delay / 2;
  steps_to_wait_ = (not_before_ - elapsed_) / step_seconds_;
  return steps_to_wait_ <= 0;
}

void DelayBound::open_window() {
  if (watchers_ == Watchers::none) return;
  const PetscReal pace = window_pace_ > 0 ? window_pace_ : tuning::usual_sweeps * step_seconds_ / at_once();
  // A window is planned to take half of its limit.
  PetscReal limit = given_.value_or(tuning::longest_delay);
  if (pace > 0) most_steps_ = limit / 2 / pace;
  if (const PetscReal early = std::max(tuning::first_delay, elapsed_); pace > 0 && grows() && early < limit) {
    most_steps_ = std::min(std::max(early / 2 / pace, fewest_steps()), most_steps_);
    if (most_steps_ > fewest_steps()) limit = early;
  }
  most_steps_ = std::max(most_steps_, tuning::later_steps_per_slice * slices_);
  if (may_cut_short_) deadline_.seconds = limit;
  deadline_.opened_at = by_clock() ? std::optional(wall_seconds()) : std::nullopt;
}

void DelayBound::serial_step_taken(double seconds) {
  own_seconds_ += std::max(seconds, MPI_Wtick());
  ++own_steps_;
  --steps_to_wait_;
  elapsed_ += step_price_;
}

/// Prices do not see what a step waits for, so only the clock shows some losses.
void DelayBound::window_done(PetscReal steps, PetscReal cost) {
  if (watchers_ == Watchers::none) return;
  const PetscReal before = elapsed_;
  elapsed_ += cost;
  read_clock();
  if (steps > 0) window_pace_ = (elapsed_ - before) / steps;
  if (by_clock() && grows() && at_once() == slices_)
    not_before_ = elapsed_ + tuning::rest_per_loss * (elapsed_ - before - steps * step_seconds_);
}

} // namespace pintcast
