#include "stepping/equation.hpp"

namespace pintcast {

bool evaluate_together(const SpaceTime &comms, Equation &equation, const std::function<void()> &evaluations) {
  bool succeeded = true;
  comms.together([&] {
    try {
      equation.speculate(evaluations);
    } catch (const PropagationFailure &failure) {
      comms.meet_group_or_abort(failure.what());
      succeeded = false;
    }
  });
  return succeeded;
}

} // namespace pintcast
