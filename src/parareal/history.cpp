#include "parareal/history.hpp"

namespace pintcast {

void History::add_fine_steps(const Sweep &sweep) {
  spent += sweep.cost_of_steps();
  gained += sweep.slices[sweep.first].fine.work.cost;
}

void History::add_estimate(const Sweep &sweep, Correction &correction, bool overlapped) {
  estimator = &correction;
  spent += overlapped ? correction.overlapped_cost(sweep) : correction.predicted_cost(sweep);
}

void History::add_decision(const Sweep &sweep, const Decision &decision) {
  for (const Correction *dropped : decision.dropped)
    corrections.erase(std::find(corrections.begin(), corrections.end(), dropped));
  accuracy = sweep.accuracy;
  later_growth = decision.later_growth;
  last_exact = sweep.slices[sweep.first].fine;
  if (!std::isfinite(sweep.largest_jump())) return;
  last_jump = sweep.largest_jump();
  last_usual_jump = sweep.usual_jump();
  last_weighted_error = decision.estimate.weighted_error;
  if (first_jump < 0) first_jump = last_jump;
}

} // namespace pintcast
