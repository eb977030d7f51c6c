// Windows, events, and the error that a solve believes it has.
#include "problem.hpp"

using namespace pintcast;
using Catch::Contains;

namespace {

const std::string four_slices = parareal + "-ts_parareal_slices 4 ";
const std::string long_solve = " -ts_dt 0.005 -ts_max_time 2 -ts_adapt_type none ";

/// When the mean of the state passes a level, its handler takes part of the state away and changes the
/// function.
struct Harvest {
  Harvest(Problem &problem, PetscReal at_level, bool ends_solve = false) : level(at_level) {
    PetscInt upward = 1;
    PetscBool terminate = ends_solve ? PETSC_TRUE : PETSC_FALSE;
    check(TSSetEventHandler(problem.ts, 1, &upward, &terminate, indicator, handler, this));
    check(TSSetEventTolerances(problem.ts, 1e-10, nullptr));
    problem.sabotage = [this](PetscReal, Vec result) { return VecShift(result, feed); };
  }

  static PetscErrorCode indicator(TS, PetscReal, Vec state, PetscScalar *value, void *context) {
    PetscCall(VecSum(state, value));
    *value = *value / 12 - static_cast<Harvest *>(context)->level;
    return PETSC_SUCCESS;
  }

  static PetscErrorCode handler(TS, PetscInt, PetscInt *, PetscReal time, Vec state, PetscBool,
                                void *context) {
    Harvest &self = *static_cast<Harvest *>(context);
    self.times.push_back(time);
    self.feed += 0.1;
    return VecScale(state, 0.7);
  }

  PetscReal level;
  PetscReal feed = 0.2;
  Reals times;
};

PetscErrorCode lorenz(TS, PetscReal, Vec state, Vec result, void *) {
  const ReadArray in(state);
  const WriteArray out(result);
  const PetscScalar *u = in.data();
  out.data()[0] = 10 * (u[1] - u[0]);
  out.data()[1] = u[0] * (28 - u[2]) - u[1];
  out.data()[2] = u[0] * u[1] - 8 * u[2] / 3;
  return PETSC_SUCCESS;
}

} // namespace

TEST_CASE("Windows of a given length follow each other, and the monitor sees one solve") {
  const auto [length, windows] = GENERATE(table<PetscReal, int>({{0.25, 4}, {0.5, 2}, {7, 1}}));
  const std::string options = fixed_steps + "-ts_type " + GENERATE("beuler", "rk", "bdf");
  const PetscReal rtol = GENERATE(0.0, 1e-6);
  CAPTURE(options, length, rtol);
  Problem serial(options);
  Problem parallel(text(options, four_slices, "-ts_parareal_window ", length, " -ts_parareal_rtol ", rtol));
  serial.watch();
  parallel.watch();
  check_same(parallel.solve(), serial.solve(), std::max(rtol, 1e-11));
  if (rtol == 0) CHECK(reported("windows") == windows);
}

TEST_CASE("A solve whose end only a hook knows goes in windows") {
  const auto stop = [](TS ts) {
    return asked(TSGetStepNumber, ts) == 1500 ? TSSetConvergedReason(ts, TS_CONVERGED_USER) : PETSC_SUCCESS;
  };
  const std::string options = "-ts_type euler -ts_dt 0.0005 -ts_max_time 1e12 ";
  Problem serial(options);
  Problem parallel(options + four_slices);
  for (Problem *problem : {&serial, &parallel}) check(TSSetPostStep(problem->ts, stop));
  check_same(parallel.solve(), serial.solve(), 1e-6);
  CHECK(reported("windows") >= 2);
}

TEST_CASE("An event that never fires costs under a tenth") {
  const std::string options = long_solve + "-ts_type " + GENERATE("beuler", "rk");
  CAPTURE(options);
  Problem serial(options);
  Problem eventless(options + four_slices);
  Problem parallel(options + four_slices);
  const Harvest plain(serial, 50);
  const Harvest never(parallel, 50);
  eventless.sabotage = serial.sabotage;
  eventless.solve();
  const PetscReal without = reported("critical_path_steps");
  check_same(parallel.solve(), serial.solve(), 1e-6);
  CHECK(never.times.empty());
  CHECK(reported("windows") == 1);
  CHECK(reported("critical_path_steps") <= 1.1 * without);
}

TEST_CASE("A handler that changes the state and the function runs once per event, and in order") {
  const std::string options =
      long_solve + "-ts_exact_final_time matchstep -ts_type " +
      GENERATE("cn", "rk", "bdf", "rk -ts_adapt_type basic -ts_rtol 1e-9 -ts_atol 1e-9");
  const bool terminal = GENERATE(false, true);
  CAPTURE(options, terminal);
  Problem serial(options);
  Problem parallel(options + four_slices);
  const Harvest expected(serial, 0.8, terminal);
  const Harvest found(parallel, 0.8, terminal);
  CHECK(parallel.solve().distance_to(serial.solve()) < 1e-5);
  CHECK(parallel.reason() == serial.reason());
  CHECK(parallel.time() == Approx(serial.time()).epsilon(1e-5));
  REQUIRE(count(expected.times) >= (terminal ? 1 : 3));
  CHECK_THAT(found.times, Catch::Approx(expected.times).epsilon(1e-5));
  CHECK(reported("windows") >= (terminal ? 1 : 2));
}

TEST_CASE("Any way of going serial is an error on request, and a parallel solve is none") {
  const std::string strict = fixed_steps + four_slices + "-ts_parareal_error_if_serial -ts_parareal_rtol 0 ";
  check_same(Problem(strict).solve(), Problem(fixed_steps).solve());
  for (const char *cause : {"-ts_parareal_max_it 1", "-ts_type pseudo", "-ts_type rk -ts_adapt_type basic"}) {
    CAPTURE(cause);
    Problem problem(strict + cause);
    CHECK_THAT(error_of([&] { problem.solve(); }), Contains("-ts_parareal_error_if_serial forbids"));
  }
}

TEST_CASE("Integrators with a history meet the tolerance") {
  const std::string options = long_solve + "-ts_type " +
                              GENERATE("bdf", "bdf -ts_bdf_order 4", "alpha", "alpha -ts_alpha_radius 0.3");
  const PetscReal rtol = GENERATE(1e-4, 1e-7);
  CAPTURE(options, rtol);
  Problem parallel(text(options, parareal, "-ts_parareal_slices 16 -ts_parareal_rtol ", rtol));
  check_same(parallel.solve(), Problem(options).solve(), rtol);
  CHECK(parallel.parareal_reason() == TS_PARAREAL_CONVERGED_TOLERANCE);
}

TEST_CASE("On the Lorenz equations the estimate is near the true error, and that is within the tolerance") {
  Shape shape{1, 5, 3};
  shape.with_jacobian = false;
  shape.comm = PETSC_COMM_SELF;
  int estimates = 0;
  for (const PetscReal end : {1, 2, 4, 8})
    for (const PetscReal rtol : {1e-2, 1e-4, 1e-7}) {
      CAPTURE(end, rtol);
      const std::string options = text("-ts_type rk -ts_adapt_type none -ts_dt 0.002 -ts_max_time ", end);
      Problem serial(options, shape);
      Problem parallel(
          text(options, parareal, "-ts_parareal_slices 32 -ts_parareal_verify -ts_parareal_rtol ", rtol),
          shape);
      for (Problem *problem : {&serial, &parallel})
        check(TSSetRHSFunction(problem->ts, nullptr, lorenz, nullptr));
      check_same(parallel.solve(), serial.solve(), rtol);
      const PetscReal truth = reported("true_error");
      const PetscReal estimate = reported("estimated_error");
      CHECK(truth <= rtol);
      if (std::max(truth, estimate) < 1e-11) continue;
      ++estimates;
      CHECK(estimate <= 10 * truth);
      CHECK(estimate >= truth / 10);
    }
  CHECK(estimates >= 3);
}
