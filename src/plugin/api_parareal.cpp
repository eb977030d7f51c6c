#include "plugin/api.hpp"

using namespace pintcast;

PetscErrorCode TSPararealSetEnabled(TS ts, PetscBool on) {
  return with_attachment(ts, __func__, [&](Attachment &self) {
    const Attachment::Unwrapped scope(self);
    self.enable(on == PETSC_TRUE);
    self.driver.watch();
  });
}

PetscErrorCode TSPararealGetEnabled(TS ts, PetscBool *on) {
  return query(ts, __func__, on, [](const Driver &driver) { return petsc_bool(driver.parareal); });
}

PetscErrorCode TSPararealSetTimeCommunicator(TS ts, MPI_Comm time) {
  return change_settings(ts, __func__, [&](Settings &settings) { settings.parareal.time = time; });
}

PetscErrorCode TSPararealGetGroups(TS ts, PetscInt *groups, PetscInt *group) {
  return with_attachment(ts, __func__, [&](Attachment &self) {
    if (groups != nullptr) *groups = size_of(self.driver.time_comm());
    if (group != nullptr) *group = rank_in(self.driver.time_comm());
  });
}

PetscErrorCode TSPararealSetSlices(TS ts, PetscInt slices) {
  return change_settings(ts, __func__, [&](Settings &settings) {
    settings.parareal.slices = checked_count("-ts_parareal_slices", slices);
  });
}

PetscErrorCode TSPararealGetSlices(TS ts, PetscInt *slices) {
  return query(ts, __func__, slices, [](const Driver &driver) {
    return driver.settings.parareal.slices.value_or(size_of(driver.time_comm()));
  });
}

PetscErrorCode TSPararealSetWindow(TS ts, PetscReal length) {
  return change_settings(ts, __func__,
                         [&](Settings &settings) { settings.parareal.window = checked_window(length); });
}

PetscErrorCode TSPararealGetWindow(TS ts, PetscReal *length) {
  return query(ts, __func__, length,
               [](const Driver &driver) { return or_default(driver.settings.parareal.window); });
}

PetscErrorCode TSPararealSetFineType(TS ts, TSType type) {
  return with_attachment(ts, __func__, [&](Attachment &self) {
    require(self.driver.parareal, PETSC_ERR_ORDER,
            "Only parareal has a fine type. Call TSPararealSetEnabled() or TSSetType(ts, TSPARAREAL) first");
    self.set_fine_type(checked_fine(given(type, "type")));
  });
}

PetscErrorCode TSPararealGetFineType(TS ts, TSType *type) {
  return with_attachment(ts, __func__, [&](Attachment &self) { *given(type, "type") = self.integrator(); });
}

PetscErrorCode TSPararealSetInitType(TS ts, const char type[]) {
  return change_settings(ts, __func__,
                         [&](Settings &settings) { settings.parareal.init = checked_init(or_empty(type)); });
}

PetscErrorCode TSPararealGetInitType(TS ts, const char *type[]) {
  return query(ts, __func__, type,
               [](const Driver &driver) { return or_null(driver.settings.parareal.init); });
}

PetscErrorCode TSPararealSetCoarseType(TS ts, const char type[]) {
  return change_settings(
      ts, __func__, [&](Settings &settings) { settings.parareal.coarse = checked_coarse(or_empty(type)); });
}

PetscErrorCode TSPararealGetCoarseType(TS ts, const char *type[]) {
  return query(ts, __func__, type,
               [](const Driver &driver) { return or_null(driver.settings.parareal.coarse); });
}

PetscErrorCode TSPararealSetCoarseSteps(TS ts, PetscInt steps) {
  return change_settings(ts, __func__, [&](Settings &settings) {
    settings.parareal.coarse_steps = checked_count("-ts_parareal_coarse_steps", steps);
  });
}

PetscErrorCode TSPararealGetCoarseSteps(TS ts, PetscInt *steps) {
  return query(ts, __func__, steps,
               [](const Driver &driver) { return or_default(driver.settings.parareal.coarse_steps); });
}

PetscErrorCode TSPararealGetCoarseSNES(TS ts, SNES *snes) {
  return with_attachment(ts, __func__, [&](Attachment &self) {
    *given(snes, "snes") = coarse_solver_of(ts, self.driver.settings.parareal);
  });
}

PetscErrorCode TSPararealSetTolerances(TS ts, PetscReal rtol, PetscReal atol, PetscInt max_it) {
  return change_settings(ts, __func__,
                         [&](Settings &settings) { set_tolerances(settings.parareal, rtol, atol, max_it); });
}

PetscErrorCode TSPararealGetTolerances(TS ts, PetscReal *rtol, PetscReal *atol, PetscInt *max_it) {
  return with_attachment(ts, __func__, [&](Attachment &self) {
    const PararealSettings &settings = self.driver.settings.parareal;
    if (rtol != nullptr) *rtol = settings.tolerances.rtol();
    if (atol != nullptr) *atol = settings.tolerances.atol;
    if (max_it != nullptr) *max_it = max_iterations_or_default(settings.control);
  });
}

PetscErrorCode TSPararealSetNormType(TS ts, TSPararealNormType type) {
  return change_settings(ts, __func__, [&](Settings &settings) {
    settings.parareal.tolerances.norm = checked_choice<JumpNorm>(type, norm_names, "norm type");
  });
}

PetscErrorCode TSPararealGetNormType(TS ts, TSPararealNormType *type) {
  return query(ts, __func__, type, [](const Driver &driver) {
    return static_cast<TSPararealNormType>(driver.settings.parareal.tolerances.norm);
  });
}

PetscErrorCode TSPararealSetSafeguard(TS ts, PetscBool on) {
  return change_settings(ts, __func__,
                         [&](Settings &settings) { settings.parareal.control.safeguard = on == PETSC_TRUE; });
}

PetscErrorCode TSPararealGetSafeguard(TS ts, PetscBool *on) {
  return query(ts, __func__, on,
               [](const Driver &driver) { return petsc_bool(driver.settings.parareal.control.safeguard); });
}

PetscErrorCode TSPararealSetErrorIfSerial(TS ts, PetscBool on) {
  return change_settings(ts, __func__, [&](Settings &settings) {
    settings.parareal.logging.error_if_serial = on == PETSC_TRUE;
  });
}

PetscErrorCode TSPararealGetErrorIfSerial(TS ts, PetscBool *on) {
  return query(ts, __func__, on, [](const Driver &driver) {
    return petsc_bool(driver.settings.parareal.logging.error_if_serial);
  });
}

PetscErrorCode TSPararealSetMonitor(TS ts, PetscBool on) {
  return change_settings(ts, __func__,
                         [&](Settings &settings) { settings.parareal.logging.monitor = on == PETSC_TRUE; });
}

PetscErrorCode TSPararealGetMonitor(TS ts, PetscBool *on) {
  return query(ts, __func__, on,
               [](const Driver &driver) { return petsc_bool(driver.settings.parareal.logging.monitor); });
}

PetscErrorCode TSPararealSetPrintReason(TS ts, PetscBool on) {
  return change_settings(ts, __func__,
                         [&](Settings &settings) { settings.parareal.print_reason = on == PETSC_TRUE; });
}

PetscErrorCode TSPararealGetPrintReason(TS ts, PetscBool *on) {
  return query(ts, __func__, on,
               [](const Driver &driver) { return petsc_bool(driver.settings.parareal.print_reason); });
}

PetscErrorCode TSPararealSetVerify(TS ts, PetscBool on) {
  return change_settings(ts, __func__,
                         [&](Settings &settings) { settings.parareal.verify = on == PETSC_TRUE; });
}

PetscErrorCode TSPararealGetVerify(TS ts, PetscBool *on) {
  return query(ts, __func__, on,
               [](const Driver &driver) { return petsc_bool(driver.settings.parareal.verify); });
}

PetscErrorCode TSPararealSetReport(TS ts, const char path[]) {
  return change_settings(ts, __func__,
                         [&](Settings &settings) { settings.parareal.report = or_empty(path); });
}

PetscErrorCode TSPararealGetReport(TS ts, const char *path[]) {
  return query(ts, __func__, path,
               [](const Driver &driver) { return or_null(driver.settings.parareal.report); });
}

PetscErrorCode TSPararealSetCoarseFunction(TS ts, TSPararealCoarseFunction function, void *context) {
  return change_settings(ts, __func__, [&](Settings &settings) {
    settings.parareal.coarse = function != nullptr ? shell_method : "";
    settings.parareal.coarse_function = nullptr;
    if (function != nullptr)
      settings.parareal.coarse_function = [=](auto... arguments) { return function(arguments..., context); };
  });
}

PetscErrorCode TSPararealSetInitFunction(TS ts, TSPararealInitFunction function, void *context) {
  return change_settings(ts, __func__, [&](Settings &settings) {
    settings.parareal.init = function != nullptr ? shell_method : "";
    settings.parareal.init_function = nullptr;
    if (function != nullptr)
      settings.parareal.init_function = [=](auto... arguments) { return function(arguments..., context); };
  });
}

PetscErrorCode TSPararealGetConvergedReason(TS ts, TSPararealConvergedReason *reason) {
  return query(ts, __func__, reason, [](const Driver &driver) {
    return static_cast<TSPararealConvergedReason>(driver.summary().reason);
  });
}

PetscErrorCode TSPararealGetIterationNumber(TS ts, PetscInt *iterations) {
  return query(ts, __func__, iterations, [](const Driver &driver) { return driver.summary().iterations; });
}

PetscErrorCode TSPararealGetEstimatedError(TS ts, PetscReal *error) {
  return query(ts, __func__, error, [](const Driver &driver) { return driver.summary().estimated_error; });
}

PetscErrorCode TSPararealGetJumps(TS ts, PetscInt *sweeps, const PetscReal *jumps[]) {
  return with_attachment(ts, __func__, [&](Attachment &self) {
    *given(sweeps, "sweeps") = count(self.driver.summary().jumps);
    *given(jumps, "jumps") = self.driver.summary().jumps.data();
  });
}
