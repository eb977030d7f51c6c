#include "plugin/api.hpp"

using namespace pintcast;

namespace {

Matrix entries_of(Mat time_basis, PetscInt times) {
  PetscInt rows = 0;
  PetscInt columns = 0;
  check(MatGetSize(given(time_basis, "time_bases[j]"), &rows, &columns));
  require(has_type(time_basis, MATSEQDENSE) && rows == times && columns > 0, PETSC_ERR_ARG_SIZ,
          "A time basis must be a sequential dense Mat with ", times,
          " rows, one per time, and a column or more");
  Matrix entries(rows, columns);
  for (PetscInt j = 0; j < columns; ++j)
    for (PetscInt i = 0; i < rows; ++i) check(MatGetValue(time_basis, i, j, &entries(i, j)));
  return entries;
}

Basis basis_of(Mat columns) {
  Handle<Vec> like;
  check(MatCreateVecs(columns, nullptr, like.out()));
  return Basis::from_columns(like, columns);
}

} // namespace

PetscErrorCode TSForecastSetRecord(TS ts, const char path[]) {
  return change_settings(ts, __func__, [&](Settings &settings) {
    settings.forecast.record = or_empty(path);
    Recorder::start_numbering_anew(settings.forecast.record);
  });
}

PetscErrorCode TSForecastGetRecord(TS ts, const char *path[]) {
  return query(ts, __func__, path,
               [](const Driver &driver) { return or_null(driver.settings.forecast.record); });
}

PetscErrorCode TSForecastSetModel(TS ts, const char path[]) {
  return change_settings(ts, __func__,
                         [&](Settings &settings) { set_model_path(settings.forecast, or_empty(path)); });
}

PetscErrorCode TSForecastGetModel(TS ts, const char *path[]) {
  return query(ts, __func__, path,
               [](const Driver &driver) { return or_null(driver.settings.forecast.model_path); });
}

PetscErrorCode TSForecastSetLearn(TS ts, const char path[]) {
  return change_settings(ts, __func__, [&](Settings &settings) { settings.forecast.learn = or_empty(path); });
}

PetscErrorCode TSForecastGetLearn(TS ts, const char *path[]) {
  return query(ts, __func__, path,
               [](const Driver &driver) { return or_null(driver.settings.forecast.learn); });
}

PetscErrorCode TSForecastSetLearnMonitor(TS ts, PetscBool on) {
  return change_settings(ts, __func__,
                         [&](Settings &settings) { settings.forecast.learn_monitor = on == PETSC_TRUE; });
}

PetscErrorCode TSForecastGetLearnMonitor(TS ts, PetscBool *on) {
  return query(ts, __func__, on,
               [](const Driver &driver) { return petsc_bool(driver.settings.forecast.learn_monitor); });
}

PetscErrorCode TSForecastSetFit(TS ts, TSForecastFitType fit) {
  return change_settings(ts, __func__, [&](Settings &settings) {
    settings.forecast.fit = checked_choice<Fit>(fit, fit_names, "fit type");
  });
}

PetscErrorCode TSForecastGetFit(TS ts, TSForecastFitType *fit) {
  return query(ts, __func__, fit, [](const Driver &driver) {
    return static_cast<TSForecastFitType>(driver.settings.forecast.fit);
  });
}

PetscErrorCode TSForecastSetMemory(TS ts, PetscInt steps) {
  return change_settings(ts, __func__, [&](Settings &settings) {
    settings.forecast.memory = checked_count("-ts_forecast_memory", steps);
  });
}

PetscErrorCode TSForecastGetMemory(TS ts, PetscInt *steps) {
  return query(ts, __func__, steps,
               [](const Driver &driver) { return or_default(driver.settings.forecast.memory); });
}

PetscErrorCode TSForecastSetLocalModes(TS ts, PetscInt modes) {
  return change_settings(ts, __func__, [&](Settings &settings) {
    settings.forecast.local_modes = checked_count("-ts_forecast_local_modes", modes);
  });
}

PetscErrorCode TSForecastGetLocalModes(TS ts, PetscInt *modes) {
  return query(ts, __func__, modes,
               [](const Driver &driver) { return or_default(driver.settings.forecast.local_modes); });
}

PetscErrorCode TSForecastSetLocalEnergy(TS ts, PetscReal energy) {
  return change_settings(
      ts, __func__, [&](Settings &settings) { settings.forecast.local_energy = checked_energy(energy); });
}

PetscErrorCode TSForecastGetLocalEnergy(TS ts, PetscReal *energy) {
  return query(ts, __func__, energy,
               [](const Driver &driver) { return or_default(driver.settings.forecast.local_energy); });
}

PetscErrorCode TSForecastSetNewtonGuess(TS ts, PetscBool on) {
  return change_settings(ts, __func__,
                         [&](Settings &settings) { settings.forecast.newton_guess = on == PETSC_TRUE; });
}

PetscErrorCode TSForecastGetNewtonGuess(TS ts, PetscBool *on) {
  return query(ts, __func__, on,
               [](const Driver &driver) { return petsc_bool(wants_guesses(driver.settings)); });
}

PetscErrorCode TSForecastSetBases(TS ts, Mat restriction, Mat prolongation, PetscInt number_of_times,
                                  const PetscReal times[], const Mat time_bases[]) {
  return change_settings(ts, __func__, [&](Settings &settings) {
    require(number_of_times >= 2, PETSC_ERR_ARG_OUTOFRANGE, "The time bases have ", number_of_times,
            " times. Give 2 or more");
    const Reals knots(given(times, "times"), times + number_of_times);
    require(strictly_increasing(knots), PETSC_ERR_ARG_WRONG, "The times of the time bases must increase");
    Basis restricts = basis_of(given(restriction, "restriction"));
    Basis prolongs = basis_of(prolongation != nullptr ? prolongation : restriction);
    std::vector<Matrix> courses;
    collectively(comm_of(ts), [&] {
      require(restricts.modes() == prolongs.modes() && restricts.local_rows() == prolongs.local_rows(),
              PETSC_ERR_ARG_SIZ,
              "The restriction and the prolongation must have the same size and distribution");
      for (PetscInt mode = 0; mode < restricts.modes(); ++mode)
        courses.push_back(entries_of(given(time_bases, "time_bases")[mode], number_of_times));
    });
    settings.forecast.model =
        std::make_shared<Model>(model_from_bases(std::move(restricts), std::move(prolongs), knots, courses));
    settings.forecast.model_path.clear();
    settings.forecast.fit = Fit::mode;
  });
}
