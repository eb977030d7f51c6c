#include "stepping/suitability.hpp"

#include "internals/features.hpp"
#include "internals/operations.hpp"
#include "internals/progress.hpp"
#include "internals/snapshot.hpp"
#include "internals/trajectory.hpp"

namespace pintcast {

bool can_restart(const std::string &type) {
  return type != TSPSEUDO && type != TSGLEE && type != TSGLLE && type != TSSUNDIALS && type != TSRADAU5;
}

std::string obstacle_to_slices(TS ts) {
  const Operations operations = operations_of(ts);
  if (operations.step == nullptr || operations.solve != nullptr || !can_restart(type_of(ts)))
    return text("the integrator '", type_of(ts), "' cannot be restarted from a state");
  if (has_forward_sensitivities(ts)) return "forward sensitivities are not part of the state";
  if (has_trajectory(ts) && has_hook_before_trajectory(ts))
    return "the hook of TSSetPostEvaluate() may change what the trajectory is to keep";
  if (is_adaptive(ts) && has_type(asked(TSGetAdapt, ts), TSADAPTHISTORY))
    return "the step sizes are looked up by step number, which a slice does not know";
  if (may_resize(ts)) return "the mesh may change (TSSetResize)";
  if (!(asked(TSGetTimeStep, ts) > 0)) return "the step size is not positive";
  if (hides_history(ts))
    return text("this PETSc is newer than pintcast, which cannot read the history of '", type_of(ts), "'");
  return "";
}

bool takes_start_up_step(TS ts) {
  if (!has_type(ts, TSARKIMEX) || asked(TSGetEquationType, ts) < TS_EQ_IMPLICIT) return false;
  if (solves_for_first_slope(ts)) return false;
  const std::string scheme = asked(TSARKIMEXGetType, ts);
  // These have an implicit first stage, and so need no slope from the step before.
  return scheme != TSARKIMEX1BEE && scheme != TSARKIMEXL2 && scheme != TSARKIMEXPRSSP2;
}

std::vector<std::string> differences_from_serial(TS ts) {
  std::vector<std::string> differences;
  if (has_step_hooks(ts))
    differences.emplace_back(
        "the program's step hooks change the solve, so they run inside the slices and again on the converged "
        "solution. They must depend on the time and the state alone");
  if (stage_hooks(ts).before != nullptr || stage_hooks(ts).after != nullptr)
    differences.emplace_back("the program's stage hooks see only the steps of their own time group");
  if (is_adaptive(ts) && limits_of(ts).final_time_mode == TS_EXACTFINALTIME_STEPOVER)
    differences.emplace_back(
        "adaptive steps overshoot the final time by another amount than in a serial run. "
        "Use -ts_exact_final_time matchstep or interpolate to compare");
  return differences;
}

} // namespace pintcast
