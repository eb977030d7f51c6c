#include "problem.hpp"

using namespace pintcast;
using Catch::Contains;

namespace {

/// The option and the setter give the getter different values.
template <class Value>
void check_setting(const std::string &option, Value by_option, Value by_setter,
                   PetscErrorCode (*set)(TS, Value), PetscErrorCode (*get)(TS, Value *)) {
  CAPTURE(option);
  const Problem problem("-ts_type parareal " + option);
  const auto current = [&] {
    Value value{};
    check(get(problem.ts, &value));
    return text(value);
  };
  CHECK(current() == text(by_option));
  check(set(problem.ts, by_setter));
  CHECK(current() == text(by_setter));
}

} // namespace

TEST_CASE("Each option has a setter and a getter") {
  check_setting<PetscInt>("-ts_parareal_slices 7", 7, 3, TSPararealSetSlices, TSPararealGetSlices);
  check_setting("-ts_parareal_window 0.5", 0.5, 2.0, TSPararealSetWindow, TSPararealGetWindow);
  check_setting("-ts_parareal_error_if_serial", PETSC_TRUE, PETSC_FALSE, TSPararealSetErrorIfSerial,
                TSPararealGetErrorIfSerial);
  check_setting("-ts_parareal_norm error", TS_PARAREAL_NORM_ERROR, TS_PARAREAL_NORM_MAX,
                TSPararealSetNormType, TSPararealGetNormType);
  check_setting("-ts_parareal_init survey", "survey", "none", TSPararealSetInitType, TSPararealGetInitType);
  check_setting("-ts_parareal_coarse tangent", "tangent", "cn", TSPararealSetCoarseType,
                TSPararealGetCoarseType);
  check_setting("-ts_parareal_fine rk", "rk", "cn", TSPararealSetFineType, TSPararealGetFineType);
  check_setting("-ts_parareal_init local", "local", "cn", TSPararealSetInitType, TSPararealGetInitType);
  check_setting("-ts_parareal_coarse none", "none", "local", TSPararealSetCoarseType,
                TSPararealGetCoarseType);
  check_setting<PetscInt>("-ts_parareal_coarse_steps 2", 2, PETSC_DEFAULT, TSPararealSetCoarseSteps,
                          TSPararealGetCoarseSteps);
  check_setting("-ts_parareal_norm max", TS_PARAREAL_NORM_MAX, TS_PARAREAL_NORM_SUM, TSPararealSetNormType,
                TSPararealGetNormType);
  check_setting("-ts_parareal_safeguard no", PETSC_FALSE, PETSC_TRUE, TSPararealSetSafeguard,
                TSPararealGetSafeguard);
  check_setting("-ts_parareal_monitor", PETSC_TRUE, PETSC_FALSE, TSPararealSetMonitor, TSPararealGetMonitor);
  check_setting("-ts_parareal_converged_reason", PETSC_TRUE, PETSC_FALSE, TSPararealSetPrintReason,
                TSPararealGetPrintReason);
  check_setting("-ts_parareal_verify", PETSC_TRUE, PETSC_FALSE, TSPararealSetVerify, TSPararealGetVerify);
  check_setting("-ts_parareal_report a", "a", "b", TSPararealSetReport, TSPararealGetReport);
  check_setting("-ts_forecast_learn a", "a", "b", TSForecastSetLearn, TSForecastGetLearn);
  check_setting("-ts_forecast_learn_monitor", PETSC_TRUE, PETSC_FALSE, TSForecastSetLearnMonitor,
                TSForecastGetLearnMonitor);
  check_setting("-ts_forecast_record a", "a", "b", TSForecastSetRecord, TSForecastGetRecord);
  check_setting("-ts_forecast_model a", "a", "b", TSForecastSetModel, TSForecastGetModel);
  check_setting("-ts_forecast_fit mode", TS_FORECAST_FIT_MODE, TS_FORECAST_FIT_JOINT, TSForecastSetFit,
                TSForecastGetFit);
  check_setting<PetscInt>("-ts_forecast_memory 4", 4, 5, TSForecastSetMemory, TSForecastGetMemory);
  check_setting<PetscInt>("-ts_forecast_local_modes 4", 4, 5, TSForecastSetLocalModes,
                          TSForecastGetLocalModes);
  check_setting("-ts_forecast_local_energy 0.5", 0.5, 1.0, TSForecastSetLocalEnergy,
                TSForecastGetLocalEnergy);
  check_setting("-ts_forecast_newton_guess 0", PETSC_FALSE, PETSC_TRUE, TSForecastSetNewtonGuess,
                TSForecastGetNewtonGuess);

  const Problem problem(
      "-ts_type parareal -ts_parareal_rtol 0.1 -ts_parareal_atol 0.2 -ts_parareal_max_it 3");
  std::tuple<PetscReal, PetscReal, PetscInt> found;
  auto &[rtol, atol, max_it] = found;
  check(TSPararealGetTolerances(problem.ts, &rtol, &atol, &max_it));
  CHECK(found == decltype(found){0.1, 0.2, 3});
  check(TSPararealSetTolerances(problem.ts, PETSC_DEFAULT, 0.5, PETSC_DEFAULT));
  check(TSPararealGetTolerances(problem.ts, &rtol, &atol, &max_it));
  CHECK(found == decltype(found){1e-6, 0.5, PETSC_DEFAULT});
}

TEST_CASE("The switch leaves the type alone, and can be turned off again") {
  Problem problem(fixed_steps + exact_parareal + "-ts_type cn");
  CHECK(asked(TSPararealGetEnabled, problem.ts) == PETSC_TRUE);
  CHECK(problem.solve().iterations() == 4);
  CHECK(std::string(asked(TSGetType, problem.ts)) == TSCN);
  check(TSPararealSetEnabled(problem.ts, PETSC_FALSE));
  CHECK(asked(TSPararealGetEnabled, problem.ts) == PETSC_FALSE);
  PetscReal latest = 0;
  problem.sabotage = [&](PetscReal time, Vec) {
    CHECK(time > latest - 1e-12);
    latest = time;
    return PETSC_SUCCESS;
  };
  problem.rewind();
  check_same(problem.solve(), Problem(fixed_steps + "-ts_type cn").solve());
}

TEST_CASE("Null arguments are errors") {
  const Problem problem("");
  CHECK_THAT(error_of([] { check(TSPararealSetSlices(nullptr, 2)); }), Contains("'ts' is NULL"));
  CHECK_THAT(error_of([&] { check(TSPararealGetSlices(problem.ts, nullptr)); }), Contains("is NULL"));
  CHECK_THAT(error_of([&] { check(TSPararealSetFineType(problem.ts, TSRK)); }), Contains("TSPARAREAL"));
  CHECK_THAT(error_of([] { check(PintcastSetGroups(2)); }), Contains("before PintcastInitialize"));
}

TEST_CASE("Parareal set in code can be left again") {
  Problem problem(fixed_steps);
  check(TSPararealSetSlices(problem.ts, 4));
  check(TSSetType(problem.ts, TSPARAREAL));
  check_same(problem.solve(), Problem(fixed_steps).solve(), 1e-6);
  PetscInt sweeps = 0;
  const PetscReal *jumps = nullptr;
  check(TSPararealGetJumps(problem.ts, &sweeps, &jumps));
  REQUIRE(sweeps == problem.iterations() + 1);
  CHECK(jumps[0] > 1e-6);
  check(TSSetType(problem.ts, TSCN));
  problem.rewind();
  CHECK(has_type(problem.ts.get(), TSCN));
  check_same(problem.solve(), Problem(fixed_steps + "-ts_type cn").solve());
}
