// What a program sees of a parareal solve is what it sees of a serial one.
#include "problem.hpp"

using namespace pintcast;
using Catch::Contains;

namespace {

/// Runs the same program serially and under parareal. Returns the notices.
std::string check_program(const std::string &options, const std::function<void(Problem &)> &program,
                          const std::string &more = "") {
  CAPTURE(options);
  Problem serial(options);
  Problem parallel(options);
  parallel.set_options(exact_parareal + more);
  program(serial);
  std::string notices = notices_of([&] { program(parallel); });
  check_same(parallel, serial);
  return notices;
}

void watch_and_solve(Problem &problem) {
  problem.watch();
  problem.solve();
}

PetscErrorCode damp(TS ts) {
  Vec state = nullptr;
  PetscCall(TSGetSolution(ts, &state));
  return VecScale(state, 0.99);
}

} // namespace

TEST_CASE("Final-time modes, start times and step limits end the solve as in a serial run") {
  const std::string type = GENERATE("beuler", "rk -ts_rk_type 5dp", "arkimex");
  const std::string mode = GENERATE("stepover", "matchstep", "interpolate");
  const std::string limits =
      GENERATE("-ts_dt 0.1 -ts_max_time 1", "-ts_dt 0.07 -ts_init_time -0.3 -ts_max_time 0.8",
               "-ts_dt 0.07 -ts_max_time 1 -ts_max_steps 9");
  const bool watched = GENERATE(false, true);
  const auto program = [&](Problem &problem) {
    if (watched) problem.watch();
    problem.solve();
  };
  CHECK(check_program(
            text("-ts_adapt_type none -ts_type ", type, " -ts_exact_final_time ", mode, " ", limits), program)
            .empty());
}

TEST_CASE("Adaptive steps stay within the integrator's tolerance, and are seen once and in order") {
  const std::string type = GENERATE("rk", "arkimex -ts_arkimex_fully_implicit", "bdf");
  const std::string mode = GENERATE("matchstep", "interpolate");
  const std::string options =
      text("-ts_dt 0.01 -ts_max_time 3 -ts_rtol 1e-6 -ts_atol 1e-6 -ts_exact_final_time ", mode, " -ts_type ",
           type);
  CAPTURE(options);
  Problem serial(options);
  Problem parallel(options);
  parallel.set_options(parareal + "-ts_parareal_slices 5");
  if (GENERATE(false, true)) parallel.watch();
  CHECK(parallel.solve().distance_to(serial.solve()) < 2e-5);
  CHECK(parallel.time() == Approx(3).epsilon(1e-14));
  CHECK(parallel.reason() == TS_CONVERGED_TIME);
  CHECK(reported("slices") == 5);
  CHECK(parallel.steps() < 2 * serial.steps());
  for (PetscInt step = 1; step < count(parallel.seen) && parallel.seen[step].step >= 0; ++step) {
    CHECK(parallel.seen[step].step == step);
    CHECK(parallel.seen[step].time > parallel.seen[step - 1].time);
  }
}

TEST_CASE("Adaptive steps that end by their step limit give the serial answer") {
  const std::string limits = GENERATE("-ts_max_steps 7", "-ts_max_steps 7 -ts_max_time 30");
  CHECK_THAT(check_program("-ts_type rk -ts_dt 0.01 " + limits, watch_and_solve),
             Contains("solving serially"));
}

#if PETSC_VERSION_LT(3, 23, 0)
TEST_CASE("A time span is filled") {
  const bool adaptive = GENERATE(false, true);
  const std::string options = text("-ts_type rk -ts_dt 0.04 -ts_rtol 1e-8 -ts_atol 1e-8 -ts_time_span "
                                   "0,0.3,0.45,1 -ts_exact_final_time matchstep",
                                   adaptive ? "" : " -ts_adapt_type none");
  Problem serial(options);
  Problem parallel(options);
  parallel.set_options(exact_parareal);
  PetscInt expected_count = 0;
  PetscInt found_count = 0;
  Vec *expected = nullptr;
  Vec *found = nullptr;
  check(TSGetTimeSpanSolutions(serial.solve().ts, &expected_count, &expected));
  check(TSGetTimeSpanSolutions(parallel.solve().ts, &found_count, &found));
  REQUIRE(found_count == 4);
  CHECK(parallel.parareal_reason() == TS_PARAREAL_CONVERGED_EXACT);
  for (PetscInt i = 0; i < 4; ++i)
    CHECK(relative_distance(expected[i], found[i], duplicate(found[i])) < (adaptive ? 1e-7 : 1e-12));
}
#endif

TEST_CASE("Step hooks that change the state belong to the solution") {
  const auto set_hook = GENERATE(as<PetscErrorCode (*)(TS, PetscErrorCode(*)(TS))>(), TSSetPreStep,
                                 TSSetPostStep, TSSetPostEvaluate);
  check_program(fixed_steps + "-ts_type " + GENERATE("beuler", "rk -ts_rk_type 5dp"), [&](Problem &problem) {
    check(set_hook(problem.ts, damp));
    watch_and_solve(problem);
  });
}

TEST_CASE("A monitor or hook that changes the step or ends the solve gets the serial answer") {
  const auto halve = [](TS ts, PetscInt step, PetscReal, Vec, void *) {
    return step == 13 ? TSSetTimeStep(ts, 0.0125) : PETSC_SUCCESS;
  };
  const auto stop = [](TS ts) {
    PetscInt step = 0;
    PetscCall(TSGetStepNumber(ts, &step));
    return step == 21 ? TSSetConvergedReason(ts, TS_CONVERGED_USER) : PETSC_SUCCESS;
  };
  const bool by_monitor = GENERATE(true, false);
  const std::string notices = check_program(fixed_steps, [&](Problem &problem) {
    check(by_monitor ? TSMonitorSet(problem.ts, halve, nullptr, nullptr) : TSSetPostStep(problem.ts, stop));
    watch_and_solve(problem);
  });
  CHECK((by_monitor ? notices.find("changed the step size") != std::string::npos : notices.empty()));
}

TEST_CASE("A hook runs once per step and in order until it acts") {
  enum Action { nothing, change_state, change_function, roll_back };
  static Action action = nothing;
  static std::vector<PetscInt> calls;
  static PetscReal shift = 0;
  action = GENERATE(nothing, change_state, change_function, roll_back);
  CAPTURE(action);
  const auto hook = [](TS ts) -> PetscErrorCode {
    PetscReal time = 0;
    PetscReal dt = 0;
    PetscCall(TSGetStepNumber(ts, &calls.emplace_back()));
    PetscCall(TSGetTime(ts, &time));
    PetscCall(TSGetTimeStep(ts, &dt));
    if (time < 0.31) return PETSC_SUCCESS;
    if (action == change_function) shift = 1;
    if (action != roll_back || dt < 0.02) return action == change_state ? damp(ts) : PETSC_SUCCESS;
    PetscCall(TSRollBack(ts));
    return TSSetTimeStep(ts, dt / 2);
  };
  const std::string notices = check_program(fixed_steps, [&](Problem &problem) {
    calls.clear();
    shift = 0;
    problem.sabotage = [](PetscReal, Vec result) { return VecShift(result, shift); };
    check(TSSetPostEvaluate(problem.ts, hook));
    problem.solve();
  });
  calls.resize(action == nothing ? calls.size() : 13);
  CHECK(count(calls) == (action == nothing ? 40 : 13));
  for (PetscInt i = 0; i < count(calls); ++i) CHECK(calls[i] == i + 1);
  CHECK(notices.empty() == (action == nothing));
}

TEST_CASE("A monitor may end the solve early") {
  const auto stop = [](TS ts, PetscInt step, PetscReal, Vec, void *) {
    return step == 17 ? TSSetMaxSteps(ts, 18) : PETSC_SUCCESS;
  };
  check_program(fixed_steps, [&](Problem &problem) {
    check(TSMonitorSet(problem.ts, stop, nullptr, nullptr));
    CHECK(problem.solve().steps() == 18);
  });
}

TEST_CASE("TSSolve may go on, start again, follow TSReset, or have nothing to do") {
  const int kind = GENERATE(range(0, 4));
  check_program(fixed_steps + "-ts_type " + GENERATE("cn", "rk -ts_rk_type 5dp"), [&](Problem &problem) {
    problem.watch();
    for (PetscInt round = 1; round <= 3; ++round) {
      check(TSSetMaxSteps(problem.ts, kind == 0 ? 11 * round : 11));
      if (kind == 1) problem.rewind();
      if (kind == 2) check(TSReset(problem.ts));
      if (kind == 2) problem.set_up();
      problem.solve();
    }
  });
}

TEST_CASE("Several TS keep their own options under prefixes") {
  Problem first(fixed_steps);
  Problem second(fixed_steps, {2});
  check(TSSetOptionsPrefix(first.ts, "a_"));
  check(TSSetOptionsPrefix(second.ts, "b_"));
  for (Problem *problem : {&first, &second})
    problem->set_options("-a_ts_type parareal -a_ts_parareal_slices 3 -a_ts_parareal_rtol 0 -b_ts_type "
                         "parareal -b_ts_parareal_slices 5 -b_ts_parareal_rtol 0");
  check_same(first.solve(), Problem(fixed_steps).solve());
  check_same(second.solve(), Problem(fixed_steps, {2}).solve());
  CHECK(first.iterations() == 2);
  CHECK(second.iterations() == 4);
}

TEST_CASE("A parareal solve inside a callback is serial") {
  Problem inner("-ts_dt 0.1 -ts_max_steps 2 -ts_type parareal");
  Problem outer(fixed_steps + exact_parareal);
  outer.sabotage = [&](PetscReal time, Vec) -> PetscErrorCode {
    if (time > 0.1) return PETSC_SUCCESS;
    inner.rewind();
    return TSSolve(inner.ts, inner.state);
  };
  CHECK_THAT(notices_of([&] { outer.solve(); }), Contains("inside a callback"));
  check_same(outer, Problem(fixed_steps).solve());
}

TEST_CASE("A later TSSetType chooses the fine integrator") {
  const bool as_type = GENERATE(false, true);
  const auto program = [](Problem &problem) {
    check(TSSetType(problem.ts, TSTHETA));
    check(TSThetaSetTheta(problem.ts, 0.8));
    problem.solve();
  };
  const std::string notices = check_program(fixed_steps, program, as_type ? "-ts_type parareal" : "");
  if (as_type) CHECK_THAT(notices, Contains("'theta' becomes the fine integrator"));
  CHECK(reported("slices") == 5);
}

TEST_CASE("Steps outside TSSolve are serial, and cancelled monitors do no harm") {
  const std::string notices = check_program(fixed_steps, [](Problem &problem) {
    for (int step = 0; step < 3; ++step) check(TSStep(problem.ts));
    check(TSMonitorCancel(problem.ts));
    problem.solve();
  });
  CHECK_THAT(notices, Contains("calls TSStep() itself"));
  CHECK(reported("slices") == 5);
}

TEST_CASE("An integrator's history crosses the slices") {
  const std::string type = GENERATE("bdf", "bdf -ts_bdf_order 5", "alpha -ts_alpha_radius 0.3");
  CHECK(check_program(fixed_steps + "-ts_type " + type, watch_and_solve).empty());
}

TEST_CASE("What cannot be sliced is solved serially, with a notice or on request an error") {
  const auto replace = [](TS ts) { return TSSetSolution(ts, copy_of(asked(TSGetSolution, ts))); };
  const bool by_hook = GENERATE(true, false);
  const std::string options = fixed_steps + (by_hook ? "" : "-ts_type glee");
  const std::string notices = check_program(options, [&](Problem &problem) {
    if (by_hook) check(TSSetPostStep(problem.ts, replace));
    problem.solve();
  });
  CHECK_THAT(notices, Contains("solving serially") &&
                          Contains(by_hook ? "replaced the solution vector" : "'glee' cannot be restarted"));
  CHECK(reported("serial_steps") == 40);
  Problem strict(options + " -ts_parareal -ts_parareal_error_if_serial");
  if (by_hook) check(TSSetPostStep(strict.ts, replace));
  CHECK_THAT(error_of([&] { strict.solve(); }), Contains("-ts_parareal_error_if_serial forbids"));
}

TEST_CASE("A clone of a TS of type parareal is refused") {
  const Problem problem(fixed_steps + "-ts_type parareal");
  Handle<TS> clone;
  check(TSClone(problem.ts, clone.out()));
  CHECK_THAT(error_of([&] { check(TSSolve(clone, problem.state)); }), Contains("TSClone"));
}
