#include "solver/advice.hpp"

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
    summary.notices = {"solving serially"};
    expect("90% of the time goes to 150 serial steps", "notices");
  }
  SECTION("monitors") {
    summary.replay_seconds = 4;
    expect("80% of the time goes to showing the steps", "monitors");
  }
  SECTION("one slice") {
    summary.slices = 1;
    expect("only one slice", "-ts_parareal_slices");
  }
}
