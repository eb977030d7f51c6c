#include "parareal/budget.hpp"

namespace pintcast {

Budget::Budget(const History &history, const Sweep &sweep) : history_(history), sweep_(sweep) {
  for (PetscInt n = sweep.first + 1; n < sweep.end; ++n) {
    serial_ += sweep.slices[n].fine.work.cost;
    one_sweep_ = std::max(one_sweep_, sweep.slices[n].after.cost);
  }
  idle_ = one_sweep_ - sweep.slices[sweep.first + 1].fine.work.cost;
  spare_ = affordable_loss(history.gained + serial_) - (history.spent - history.gained);
}

std::string Budget::figures() const {
  return text("a sweep costs ", one_sweep_, ", a serial finish ", serial_, ", and ", spare_,
              " may yet be lost");
}

/// Jumps far above any noise have not even halved, and no more work may be lost.
bool Budget::has_stalled() const {
  return history_.last_usual_jump > tuning::significant_jump &&
         sweep_.usual_jump() > history_.last_usual_jump / 2 && spare_ < idle_;
}

PetscReal Budget::cost_of_iterations(const Correction &estimator, PetscReal iterations) const {
  // The first and the last wait for the whole chain.
  const PetscReal whole = history_.can_overlap ? std::min<PetscReal>(2, iterations) : iterations;
  return iterations * one_sweep_ + whole * estimator.predicted_cost(sweep_) +
         (iterations - whole) * estimator.overlapped_cost(sweep_);
}

bool Budget::affords_estimate(const Correction &estimator) const {
  const PetscReal cost = estimator.predicted_cost(sweep_);
  if (cost <= spare_) return true;
  if (has_stalled() || tuning::cheap_tangent * cost >= serial_ ||
      !sweep_.any([&](const SliceRecord &slice) { return slice.tangent_costs[sweep_.accuracy].resolved; }))
    return false;
  // From small jumps it will probably win. From large ones it must promise to, and then keep its promise.
  if (sweep_.usual_jump() <= tuning::linear_range) return true;
  return cost_of_iterations(estimator, tuning::iterations_from_scratch) < tuning::promising_share * serial_;
}

PetscInt Budget::iterations_to_overlap(const Correction &estimator) const {
  const PetscReal saving = estimator.predicted_cost(sweep_) - estimator.overlapped_cost(sweep_);
  if (!history_.can_overlap || history_.estimator == nullptr || !estimator.role.corrects ||
      history_.last_jump <= 0 || saving < tuning::overlap_saving * one_sweep_ ||
      saving < tuning::negligible_cost)
    return 0;
  const PetscReal rate = sweep_.largest_jump() / history_.last_jump;
  if (!(rate > 0 && rate < tuning::sure_rate)) return 0;
  // From beyond the tangent's range the iteration gains speed, as Newton's method does.
  const PetscReal later_rate =
      history_.last_jump > tuning::linear_range ? std::pow(rate, tuning::early_order) : rate;
  // One iteration too few costs the saving, and one too many costs itself.
  const PetscReal caution = saving / (one_sweep_ + estimator.predicted_cost(sweep_));
  const PetscReal needed =
      std::floor(std::log(rate * history_.last_weighted_error) / -std::log(later_rate) + caution);
  if (!(needed > 0) || cost_of_iterations(estimator, needed) > serial_) return 0;
  const PetscInt limit = history_.options.max_iterations >= 0 ? history_.options.max_iterations : sweep_.end;
  return std::max<PetscInt>(
      0, std::min({static_cast<PetscInt>(needed), limit - sweep_.first, sweep_.end - sweep_.first - 2}));
}

PetscReal Budget::cost_per_estimate(const Correction &estimator) const {
  const auto overlapped = static_cast<PetscReal>(iterations_to_overlap(estimator));
  return (estimator.predicted_cost(sweep_) + overlapped * estimator.overlapped_cost(sweep_)) /
             (1 + overlapped) +
         estimator.handicap(sweep_);
}

bool Budget::iterating_can_win(const Correction *correction, const Estimate &estimate) const {
  const bool linear = correction != nullptr && correction->role.estimates;
  const bool required = correction != nullptr && correction->role.required;
  PetscReal correcting = sweep_.linearized ? history_.estimator->predicted_cost(sweep_) : 0;
  if (correction != nullptr && !linear) {
    PetscReal measured = 0;
    for (const SliceRecord &slice : sweep_.slices) measured += slice.passing.cost;
    correcting += std::max(measured, correction->predicted_cost(sweep_));
  }
  const auto cost_of = [&](PetscReal iterations) {
    return linear ? cost_of_iterations(*correction, iterations) : iterations * (one_sweep_ + correcting);
  };
  const bool refining = sweep_.linearized && sweep_.usual_jump() < tuning::linear_range;
  const bool too_slow =
      history_.last_jump > 0 && sweep_.largest_jump() > tuning::stalled_rate * history_.last_jump;
  if (!required && ((too_slow && !refining) || has_stalled())) return false;
  const auto is_hopeless = [](const SliceRecord &slice) {
    return !(slice.end_error.relative <= tuning::hopeless_error);
  };
  if (linear && sweep_.any(is_hopeless)) return false;
  const bool has_rate = history_.last_weighted_error >= 0;
  // Each sweep makes one more slice exact, so only the rest of it can be lost. But sweeps without a
  // correction converge no faster later.
  if (idle_ + (sweep_.linearized ? 0 : correcting) <= spare_ && (correction != nullptr || !has_rate))
    return true;
  // A propagator that the user chose gets its chance.
  if (!has_rate)
    return required || (sweep_.linearized && cost_of(refining ? tuning::usual_iterations
                                                              : tuning::iterations_from_scratch) < serial_);
  const PetscReal rate = estimate.weighted_error / history_.last_weighted_error;
  return rate < 1 && cost_of(std::ceil(std::log(estimate.weighted_error) / -std::log(rate))) <
                         serial_ + std::min<PetscReal>(0, spare_);
}

} // namespace pintcast
