#include "stepping/suitability.hpp"

#include "stepping/ts_internals.hpp"

namespace pintcast {
namespace {

bool is_one_of(TS ts, std::initializer_list<const char *> types) {
  return std::any_of(types.begin(), types.end(), [&](const char *type) { return has_type(ts, type); });
}

} // namespace

bool can_restart(const std::string &type) {
  return type != TSPSEUDO && type != TSGLEE && type != TSGLLE && type != TSSUNDIALS && type != TSRADAU5;
}

bool shares_solver(const std::string &type) { return type != TSIRK && type != TSEIMEX; }

void refuse_unsupported(TS ts) {
  const auto refuse_if = [](bool present, const std::string &feature) {
    require(!present, PETSC_ERR_SUP, "Parareal does not support ", feature, ". Remove -ts_type parareal");
  };
  refuse_if(ts->event != nullptr, "events (TSSetEventHandler), which change the course of all later slices");
  refuse_if(ts->trajectory != nullptr || ts->vecs_sensi != nullptr,
            "adjoints and trajectories (TSSetSaveTrajectory), which need the stages of every step");
  refuse_if(ts->forward_solve == PETSC_TRUE || ts->quadraturets != nullptr,
            "forward sensitivities and cost integrals, which are not part of the state");
  refuse_if(may_resize(ts), "meshes that change (TSSetResize)");
  const char *type = as_object(ts)->type_name;
  require(ts->ops->step != nullptr && ts->ops->solve == nullptr && can_restart(type), PETSC_ERR_SUP,
          "Parareal does not support the integrator '", type,
          "', which cannot be restarted from a state. Choose another with -ts_parareal_fine");
}

bool takes_start_up_step(TS ts) {
  TSARKIMEXType scheme = nullptr;
  if (!has_type(ts, TSARKIMEX) || ts->equation_type < TS_EQ_IMPLICIT) return false;
  check(TSARKIMEXGetType(ts, &scheme));
  // These have an implicit first stage, and so need no slope from the step before.
  for (const char *self_starting : {TSARKIMEX1BEE, TSARKIMEXL2, TSARKIMEXPRSSP2})
    if (std::string(scheme) == self_starting) return false;
  return true;
}

bool has_history(TS ts) {
  if (has_type(ts, TSALPHA)) {
    PetscReal alpha_m = 0;
    PetscReal alpha_f = 0;
    PetscReal gamma = 0;
    check(TSAlphaGetParams(ts, &alpha_m, &alpha_f, &gamma));
    return alpha_m != gamma;
  }
  return takes_start_up_step(ts) || !is_one_of(ts, {TSEULER, TSBEULER, TSCN, TSTHETA, TSRK, TSSSP, TSARKIMEX,
                                                    TSROSW, TSMPRK, TSBASICSYMPLECTIC, TSDISCGRAD, TSIRK});
}

std::vector<std::string> differences_from_serial(TS ts) {
  std::vector<std::string> differences;
  if (has_history(ts))
    differences.push_back(text("the integrator '", as_object(ts)->type_name,
                               "' keeps a history that PETSc does not hand out, so the result is that of an "
                               "integrator restarted at each slice"));
  if (has_step_hooks(ts))
    differences.emplace_back(
        "the program's step hooks change the solve, so they run inside the slices and again on the converged "
        "solution. They must depend on the time and the state alone");
  if (ts->prestage != nullptr || ts->poststage != nullptr)
    differences.emplace_back("the program's stage hooks see only the steps of their own time group");
  if (is_adaptive(ts) && ts->exact_final_time == TS_EXACTFINALTIME_STEPOVER)
    differences.emplace_back(
        "adaptive steps overshoot the final time by another amount than in a serial run. "
        "Use -ts_exact_final_time matchstep or interpolate to compare");
  return differences;
}

} // namespace pintcast
