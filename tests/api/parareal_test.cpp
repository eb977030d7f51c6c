// Parareal gives the serial answer, or an error on all ranks.
#include "problem.hpp"

using namespace pintcast;
using Catch::Contains;

namespace {

void check_against_serial(const std::string &common, const std::string &more, const Shape &shape = {},
                          PetscReal tolerance = 1e-11) {
  CAPTURE(common, more);
  check_same(Problem(common + more, shape).solve(), Problem(common, shape).solve(), tolerance);
}

/// Makes the function fail around one time only.
void sabotage(Problem &problem, PetscReal when, bool with_nan) {
  problem.sabotage = [=](PetscReal time, Vec result) -> PetscErrorCode {
    if (std::abs(time - when) > 1e-9) return PETSC_SUCCESS;
    PetscCheck(with_nan, PETSC_COMM_SELF, PETSC_ERR_USER, "sabotage");
    spoil(result);
    return PETSC_SUCCESS;
  };
}

} // namespace

TEST_CASE("Every one-step integrator gives its serial answer, with the settings that the program made") {
  const std::string type =
      GENERATE("euler", "beuler", "cn", "theta -ts_theta_theta 0.7", "rk -ts_rk_type 5dp", "ssp",
               "rosw -snes_type ksponly", "arkimex -ts_arkimex_fully_implicit", "alpha");
  CAPTURE(type);
  Problem serial(fixed_steps + "-ts_type " + type);
  Problem parallel(fixed_steps + "-ts_type " + type);
  parallel.set_options(exact_parareal + GENERATE("", "-ts_type parareal"));
  check_same(parallel.solve(), serial.solve());
  CHECK(parallel.parareal_reason() > 0);
}

TEST_CASE("Any integrator initializes and corrects, without changing the answer") {
  const std::string fine = GENERATE("beuler", "rk");
  const std::string coarse = GENERATE("rannacher", "beuler", "cn", "none", "rk -ts_parareal_coarse_steps 3",
                                      "bdf", "beuler -ts_parareal_init euler");
  CAPTURE(fine, coarse);
  Problem parallel(fixed_steps + exact_parareal + "-ts_type " + fine + " -ts_parareal_coarse " + coarse);
  check_same(parallel.solve(), Problem(fixed_steps + "-ts_type " + fine).solve());
}

TEST_CASE("An explicit program without a Jacobian works by default and with an implicit coarse propagator") {
  Shape shape;
  shape.with_jacobian = false;
  Problem parallel(fixed_steps + parareal + "-ts_parareal_slices 4 -ts_type rk " +
                       GENERATE("", "-ts_parareal_coarse beuler"),
                   shape);
  check_same(parallel.solve(), Problem(fixed_steps + "-ts_type rk", shape).solve(), 1e-6);
}

TEST_CASE("Any number of steps goes into any number of slices") {
  const auto [steps, slices] =
      GENERATE(table<int, int>({{10, 4}, {10, 1}, {3, 7}, {1, 4}, {7, 2}, {23, 9}, {6, 6}}));
  check_against_serial(text("-ts_dt 0.05 -ts_max_steps ", steps),
                       text(exact_parareal, "-ts_parareal_slices ", slices));
  CHECK(reported("steps") == steps);
  CHECK(reported("slices") == std::min(steps, slices));
}

TEST_CASE("The tolerance bounds the true error, and a looser one takes fewer iterations") {
  const std::string steps = "-ts_dt 0.01 -ts_max_steps 240 ";
  Problem serial(steps);
  serial.solve();
  PetscInt last = -1;
  for (const PetscReal rtol : {1e-1, 1e-4, 1e-8}) {
    Problem parallel(
        text(steps, parareal, "-ts_parareal_slices 8 -ts_parareal_verify -ts_parareal_rtol ", rtol));
    check_same(parallel.solve(), serial, rtol);
    CHECK(parallel.parareal_reason() == TS_PARAREAL_CONVERGED_TOLERANCE);
    CHECK(parallel.iterations() > last);
    last = parallel.iterations();
    const PetscReal true_error = reported("true_error");
    CHECK(true_error <= rtol);
    CHECK(true_error >= 0.999 * parallel.distance_to(serial));
  }
}

TEST_CASE("A rank without unknowns takes part") {
  Shape shape;
  shape.idle_rank = true;
  check_against_serial(fixed_steps, exact_parareal, shape);
}

TEST_CASE("Exactly 100000 steps are all taken") {
  const std::string steps = "-ts_dt 1e-5 -ts_max_steps 100000 ";
  Shape shape;
  shape.comm = PETSC_COMM_SELF;
  Problem parallel(steps + parareal + "-ts_parareal_slices 3 -ts_type euler", shape);
  check_same(parallel.solve(), Problem(steps + "-ts_type euler", shape).solve(), 1e-6);
  CHECK(parallel.steps() == 100000);
}

TEST_CASE("A zero state and a steady state end after one sweep") {
  const PetscReal level = GENERATE(0, 1);
  Problem parallel(fixed_steps + parareal + "-ts_parareal_slices 4", {1, 0});
  check(VecSet(parallel.state, level));
  CHECK(parallel.solve().iterations() == 0);
  CHECK(norm(parallel.state) == Approx(level * std::sqrt(12)));
}

TEST_CASE("States above MPI's eager limit pass again and again") {
  const Shape shape{1, 0.5, 40000};
  const std::string steps = "-ts_dt 0.01 -ts_max_steps 12 ";
  Problem serial(steps + "-ts_type euler", shape);
  Problem parallel(steps + exact_parareal + "-ts_type euler -ts_parareal_coarse euler -ts_parareal_slices 6",
                   shape);
  for (Problem *problem : {&serial, &parallel}) {
    problem->watch();
    for (int repeat = 0; repeat < 3; ++repeat) {
      problem->rewind();
      problem->solve();
    }
  }
  check_same(parallel, serial);
}

TEST_CASE("A failure in any slice is an error on all ranks, and leaves the initial state") {
  const PetscReal when = GENERATE(0.025, 0.275, 0.525, 0.975, 1.0);
  const bool with_nan = GENERATE(true, false);
  CAPTURE(when, with_nan);
  Problem parallel(fixed_steps + parareal + "-ts_parareal_slices 4");
  sabotage(parallel, when, with_nan);
  CHECK_THAT(error_of([&] { parallel.solve(); }), Contains("a serial run should fail too"));
  CHECK(parallel.reason() < 0);
  CHECK(parallel.parareal_reason() == TS_PARAREAL_DIVERGED_FINE);
  CHECK(parallel.distance_to(Problem("")) == 0);
  parallel.sabotage = nullptr;
  check_same(parallel.solve(), Problem(fixed_steps).solve(), 1e-6);
}

TEST_CASE("A NaN from an explicit integrator is an error too") {
  Problem parallel(fixed_steps + parareal + "-ts_parareal_slices 4 -ts_type euler");
  sabotage(parallel, 0.975, true);
  CHECK_THAT(error_of([&] { parallel.solve(); }), Contains("not finite"));
}

TEST_CASE("A program that handles failed steps itself stops where its serial run does") {
  const std::string options = fixed_steps + "-ts_error_if_step_fails 0 -snes_max_it 3 ";
  Problem serial(options);
  Problem parallel(options + parareal + "-ts_parareal_slices 4");
  for (Problem *problem : {&serial, &parallel}) {
    // This leaves the residual no root.
    problem->sabotage = [](PetscReal time, Vec result) {
      PetscReal size = 0;
      PetscCall(VecNorm(result, NORM_INFINITY, &size));
      return VecShift(result, time > 0.66 ? 2 * size + 1 : 0);
    };
    problem->solve();
  }
  check_same(parallel, serial);
  CHECK(parallel.reason() < 0);
}

TEST_CASE("The safeguard drops a harmful coarse propagator and says so once") {
  const auto [factor, reason] = GENERATE(table<PetscReal, TSPararealConvergedReason>(
      {{std::nan(""), TS_PARAREAL_DIVERGED_COARSE}, {0, TS_PARAREAL_DIVERGED_COARSE}}));
  const auto harmful = [](TS, PetscReal, PetscReal, Vec, Vec end, void *context) -> PetscErrorCode {
    PetscCheck(*static_cast<PetscReal *>(context) != 0, PETSC_COMM_SELF, PETSC_ERR_USER, "sabotage");
    spoil(end);
    return PETSC_SUCCESS;
  };
  PetscReal context = factor;
  Problem parallel(fixed_steps + parareal + "-ts_parareal_slices 5");
  check(TSPararealSetCoarseFunction(parallel.ts, harmful, &context));
  const std::string notices = notices_of([&] { parallel.solve(); });
  check_same(parallel, Problem(fixed_steps).solve());
  CHECK_THAT(notices, Contains("dropping the coarse propagator 'shell'"));
  CHECK(notices.find("dropping") == notices.rfind("dropping"));

  parallel.rewind();
  check(TSPararealSetSafeguard(parallel.ts, PETSC_FALSE));
  CHECK_THAT(error_of([&] { parallel.solve(); }), Contains("DIVERGED_COARSE"));
  CHECK(parallel.parareal_reason() == reason);
}

TEST_CASE("Growing jumps are caught, or without the safeguard are an error") {
  // Exact for the initial state's course, and wildly amplifying beside it.
  const auto amplifying = [](TS, PetscReal, PetscReal, Vec start, Vec end, void *) {
    return VecAXPBY(end, -30, 0, start);
  };
  const std::string options = fixed_steps + parareal + "-ts_parareal_slices 10 -ts_parareal_init beuler ";
  const bool guarded_solve = GENERATE(true, false);
  Problem parallel(options + text("-ts_parareal_safeguard ", guarded_solve), {0});
  check(TSPararealSetCoarseFunction(parallel.ts, amplifying, nullptr));
  if (guarded_solve) {
    CHECK_THAT(notices_of([&] { parallel.solve(); }), Contains("the jumps grow"));
    check_same(parallel, Problem(fixed_steps, {0}).solve());
    // Each slice takes one more step, to check its interface.
    CHECK(reported("critical_path_steps") <= 1.3 * (40 + 10));
  } else {
    CHECK_THAT(error_of([&] { parallel.solve(); }), Contains("DIVERGED_JUMPS"));
    CHECK(parallel.reason() < 0);
  }
}

TEST_CASE("The iteration limit costs time with the safeguard, and is an error without") {
  const std::string limited = exact_parareal + "-ts_parareal_max_it 1 ";
  check_against_serial(fixed_steps, limited);
  Problem unguarded(fixed_steps + limited + "-ts_parareal_safeguard 0");
  CHECK_THAT(error_of([&] { unguarded.solve(); }), Contains("DIVERGED_ITS"));
  unguarded.set_options("-ts_error_if_step_fails 0");
  CHECK(unguarded.solve().reason() < 0);
  CHECK(unguarded.steps() == 40);
}

TEST_CASE("A program may split its ranks itself") {
  Shape shape;
  shape.comm = PETSC_COMM_SELF;
  Problem parallel(fixed_steps + exact_parareal, shape);
  check(TSPararealSetTimeCommunicator(parallel.ts, MPI_COMM_WORLD));
  check_same(parallel.solve(), Problem(fixed_steps, shape).solve());
  CHECK(reported("groups") == size_of(MPI_COMM_WORLD));
}

TEST_CASE("Groups that set up different problems are told") {
  Problem parallel(fixed_steps + parareal);
  PetscInt groups = 0;
  PetscInt group = 0;
  check(TSPararealGetGroups(parallel.ts, &groups, &group));
  check(VecShift(parallel.state, static_cast<PetscReal>(group)));
  CHECK_THAT(error_of([&] { parallel.solve(); }),
             Contains(groups > 1 ? "differ in their initial state" : "no error"));
}

TEST_CASE("A program that builds on MPI_COMM_WORLD is told") {
  Shape shape;
  shape.comm = MPI_COMM_WORLD;
  Problem parallel(fixed_steps + parareal, shape);
  const bool split = size_of(MPI_COMM_WORLD) > size_of(PETSC_COMM_WORLD);
  CHECK_THAT(error_of([&] { parallel.solve(); }),
             Contains(split ? "Build it on PETSC_COMM_WORLD" : "no error"));
}
