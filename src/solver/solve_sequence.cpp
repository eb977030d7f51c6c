#include "solver/solve_sequence.hpp"

#include "internals/features.hpp"
#include "solver/tuning.hpp"

namespace pintcast {

void SolveChain::begin(TS ts) {
  continues_ = end_time_ && (std::abs(asked(TSGetTime, ts) - *end_time_) <= asked(TSGetTimeStep, ts) ||
                             (end_norm_ > 0 && norm(solution_of(ts)) == end_norm_));
}

void SolveChain::end(TS ts, PetscReal error) {
  end_time_ = asked(TSGetTime, ts);
  end_norm_ = norm(solution_of(ts));
  error_ = error;
}

PetscReal SolveChain::give_up() {
  end_time_.reset();
  return std::exchange(error_, 0);
}

bool spoils_difference(const SolveDigest &first, const SolveDigest &second) {
  if (first.problem.size() != second.problem.size()) return false;
  PetscReal distance = 0;
  for (std::size_t i = 0; i < first.problem.size(); ++i)
    distance = std::max(distance, std::abs(first.problem[i] - second.problem[i]));
  return distance > tuning::least_increment && distance < tuning::largest_increment &&
         std::abs(first.result - second.result) * tuning::accuracy_of_differences <
             first.error + second.error;
}

} // namespace pintcast
