#include "report/advice.hpp"

#include <catch2/catch.hpp>

using namespace pintcast;
using Catch::Contains;

TEST_CASE("The advice names the largest loss") {
  Summary summary;
  summary.windows = 1;
  summary.slices = 10;
  summary.steps = 200;
  summary.critical_path.seconds = 1;
  const auto expect = [&](const char *limit, const char *remedy) {
    CHECK_THAT(advise(summary).limit, Contains(limit));
    CHECK_THAT(advise(summary).remedy, Contains(remedy));
  };
  SECTION("none") { expect("100% of the time goes to the steps of one slice", "more time groups"); }
  SECTION("iterations") {
    summary.iterations = 3;
    summary.coarse_seconds = 0.5;
    expect("75% of the time goes to 3 iterations", "-ts_forecast_learn");
  }
  SECTION("coarse work") {
    summary.coarse_seconds = 0.5;
    expect("50% of the time goes to the coarse work", "only 20 steps");
  }
  SECTION("serial steps") {
    summary.serial_seconds = 0.9;
    summary.serial_steps = 150;
    expect("90% of the time goes to 150 serial steps, as iterating", "ranks in space");
    summary.serial_cause = "a cost integral is in the way. Use -ts_adapt_type none";
    expect("150 serial steps, as a cost integral", "Use -ts_adapt_type none");
  }
  SECTION("a fixed cost") {
    summary.setup_seconds = 0.8;
    expect("80% of the time goes to the set-up", "a longer solve spreads it. 3 time groups");
  }
  SECTION("a tolerance far below the integrator's error") {
    summary.iterations = 3;
    summary.rtol = 1e-6;
    summary.serial.emplace().integrator_error = 1e-3;
    expect("3 iterations", "-ts_parareal_rtol 1e-04");
    summary.serial->integrator_error = 1e-5;
    expect("3 iterations", "-ts_forecast_learn");
  }
  SECTION("monitors") {
    summary.replay_seconds = 4;
    expect("80% of the time goes to the program's monitors", "-ts_parareal_monitors local");
    summary.local_monitors = true;
    CHECK(advise(summary).remedy == "try fewer or cheaper monitors");
  }
  SECTION("one slice") {
    summary.slices = 1;
    expect("only one slice", "-ts_parareal_slices");
  }
}
