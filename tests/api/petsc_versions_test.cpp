// What PETSc's releases do in different ways.
#include "problem.hpp"

using namespace pintcast;

namespace {

std::vector<Vec> output_solutions(TS ts) {
  PetscInt length = 0;
  Vec *solutions = nullptr;
  check(solutions_at_output_times(ts, &length, &solutions));
  return {solutions, solutions + length};
}

void check_output_times(const std::string &times, std::size_t length) {
  const std::string type = GENERATE("rk", "beuler -ts_adapt_type none", "bdf -ts_adapt_type none");
  const std::string windows = GENERATE("", " -ts_parareal_window 0.4");
  const std::string options = text(
      "-ts_dt 0.02 -ts_rtol 1e-8 -ts_atol 1e-8 -snes_rtol 1e-12 -ts_exact_final_time matchstep -ts_type ",
      type, " ", times);
  CAPTURE(options, windows);
  Problem serial(options);
  Problem parallel(options);
  parallel.set_options(exact_parareal + windows);
  const std::vector<Vec> expected = output_solutions(serial.solve().ts);
  const std::vector<Vec> found = output_solutions(parallel.solve().ts);
  CHECK(parallel.parareal_reason() == TS_PARAREAL_CONVERGED_EXACT);
  CHECK(parallel.time() == Approx(serial.time()).epsilon(1e-14));
  REQUIRE(expected.size() == length);
  REQUIRE(found.size() == length);
  for (std::size_t i = 0; i < length; ++i)
    CHECK(relative_distance(expected[i], found[i], duplicate(found[i])) < (type == "rk" ? 1e-7 : 1e-10));
}

} // namespace

TEST_CASE("The times of a span are met in parallel") { check_output_times("-ts_time_span 0,0.31,0.45,1", 4); }

#if PINTCAST_HAS_EVALUATION_TIMES
TEST_CASE("Evaluation times between the start and the end are met in parallel") {
  check_output_times("-ts_max_time 1 -ts_eval_times 0.13,0.31,0.45", 3);
}
#endif

TEST_CASE("A step taken back after a parallel solve returns to the state before it") {
  const std::string options = text(fixed_steps, "-ts_type ", GENERATE("beuler", "bdf", "arkimex", "rosw"));
  CAPTURE(options);
  Problem serial(options);
  Problem parallel(options);
  parallel.set_options(exact_parareal);
  for (Problem *problem : {&serial, &parallel}) check(TSRollBack(problem->solve().ts));
  CHECK(parallel.steps() == 39);
  CHECK(parallel.distance_to(serial) < 1e-9);
}

TEST_CASE("An error in the function leaves every integrator and solver fit for the next solve") {
  const std::string method = GENERATE("rk", "ssp", "cn", "rosw", "arkimex", "bdf", "beuler -snes_fd_color",
                                      "beuler -snes_mf -pc_type none");
  const std::string options = "-ts_dt 0.02 -ts_max_steps 4 -ts_adapt_type none -ts_type " + method;
  Problem serial(options);
  serial.solve();
  // The first call to fail is that of a stage, a Jacobian, a Krylov method or a line search.
  for (const int spared_calls : {0, 1, 2, 4}) {
    CAPTURE(method, spared_calls);
    Problem parallel(text(options, " ", exact_parareal, "-ts_parareal_slices 2 -ts_parareal_coarse none"));
    parallel.sabotage = [left = spared_calls](PetscReal time, Vec) mutable -> PetscErrorCode {
      PetscCheck(time < 0.01 || --left >= 0, PETSC_COMM_SELF, PETSC_ERR_USER, "sabotage");
      return PETSC_SUCCESS;
    };
    CHECK_THAT(error_of([&] { parallel.solve(); }), Catch::Contains("sabotage"));
    parallel.sabotage = nullptr;
    check_same(parallel.solve(), serial, 1e-9);
  }
}
