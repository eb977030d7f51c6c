// Recording, training and forecasting through the C API.
#include "model/run_file.hpp"
#include "parareal/speedup.hpp"
#include "problem.hpp"

#include <filesystem>
#include <random>

using namespace pintcast;
using Catch::Contains;

namespace {

const std::string forecast = parareal + "-ts_parareal_slices 5 -ts_forecast_model test.model ";
const Shape new_case{1.37};

void train_on(const std::string &options, const std::vector<Shape> &cases) {
  std::vector<std::string> paths;
  for (const Shape &shape : cases) {
    Problem problem(options, shape);
    paths.push_back(text("training", paths.size(), ".run"));
    check(TSForecastSetRecord(problem.ts, paths.back().c_str()));
    problem.solve();
  }
  std::vector<const char *> runs(paths.size());
  std::transform(paths.begin(), paths.end(), runs.begin(),
                 [](const std::string &path) { return path.c_str(); });
  check(
      PintcastTrain(PETSC_COMM_WORLD, count(runs), runs.data(), PETSC_DEFAULT, PETSC_DEFAULT, "test.model"));
}

void train_on_rates(const std::string &options) { train_on(options, {{0.8}, {1}, {1.2}, {1.5}, {1.7}, {2}}); }

Reals recorded_times(const std::string &path) {
  check_mpi(MPI_Barrier(MPI_COMM_WORLD));
  return Run(path).times();
}

/// The first `modes` columns of the identity, scaled.
Handle<Mat> scaled_identity(Vec like, PetscInt modes, PetscReal scale) {
  Handle<Mat> matrix;
  check(MatCreateDense(comm_of(like), local_size(like), PETSC_DECIDE, global_size(like), modes, nullptr,
                       matrix.out()));
  for (PetscInt i = first_row(like); i < std::min(modes, first_row(like) + local_size(like)); ++i)
    check(MatSetValue(matrix, i, i, scale, INSERT_VALUES));
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  return matrix;
}

} // namespace

TEST_CASE("The residual fit ends after one sweep for any integrator") {
  const std::string type = GENERATE("beuler", "cn", "theta -ts_theta_theta 0.7", "euler", "rk",
                                    "arkimex -ts_arkimex_fully_implicit");
  CAPTURE(type);
  const std::string options = fixed_steps + "-ts_type " + type;
  train_on_rates(options);
  Problem parallel(options, new_case);
  parallel.set_options(forecast + "-ts_parareal_rtol 1e-5");
  CHECK(notices_of([&] { parallel.solve(); }).empty());
  CHECK(parallel.iterations() == 0);
  check_same(parallel, Problem(options, new_case).solve(), 1e-5);
}

TEST_CASE("Every fit with every forecast gives the serial answer in the end") {
  train_on_rates(fixed_steps);
  Problem serial(fixed_steps, new_case);
  serial.solve();
  for (const char *fit : {"mode", "joint", "residual"})
    for (const char *init : {"global", "local"}) {
      CAPTURE(fit, init);
      Problem parallel(
          text(fixed_steps, forecast,
               "-ts_parareal_rtol 1e-9 -ts_parareal_coarse local -ts_forecast_memory 3 -ts_forecast_fit ",
               fit, " -ts_parareal_init ", init),
          new_case);
      check_same(parallel.solve(), serial, 1e-9);
    }
}

TEST_CASE("A model serves other horizons, step sizes and start times") {
  train_on_rates(fixed_steps);
  const auto [change, most_iterations] =
      GENERATE(table<std::string, int>({{"-ts_max_steps 23", 0},
                                        {"-ts_dt 0.01 -ts_max_steps 100", 0},
                                        {"-ts_max_steps 90", 3},
                                        {"-ts_init_time 0.3 -ts_max_steps 20", 3},
                                        {"-ts_init_time 5", 3}}));
  CAPTURE(change);
  Problem parallel(fixed_steps + forecast + change + " -ts_parareal_rtol 5e-3", new_case);
  check_same(parallel.solve(), Problem(fixed_steps + change, new_case).solve(), 5e-3);
  CHECK(parallel.iterations() <= most_iterations);
}

TEST_CASE("Runs with different initial states train one model") {
  train_on(fixed_steps, {{1, 0.3}, {1, 0.38}, {1, 0.46}, {1, 0.54}, {1, 0.62}, {1, 0.7}});
  Problem parallel(fixed_steps + forecast + "-ts_parareal_rtol 1e-5", {1, 0.5});
  check_same(parallel.solve(), Problem(fixed_steps, {1, 0.5}).solve(), 1e-5);
  CHECK(parallel.iterations() == 0);
}

TEST_CASE("Adaptive runs are recorded and forecast") {
  const std::string options =
      "-ts_type rk -ts_dt 0.01 -ts_max_time 1 -ts_rtol 1e-8 -ts_atol 1e-8 -ts_exact_final_time matchstep";
  train_on_rates(options);
  Problem parallel(options, new_case);
  parallel.set_options(forecast + "-ts_parareal_rtol 1e-4");
  CHECK(parallel.solve().distance_to(Problem(options, new_case).solve()) < 1e-4);
  CHECK(parallel.iterations() == 0);
}

TEST_CASE("A case outside the model is named, and stays accurate") {
  train_on_rates(fixed_steps);
  Problem parallel(fixed_steps + forecast, {-4, 0.1});
  CHECK_THAT(notices_of([&] { parallel.solve(); }), Contains("outside what the model knows"));
  check_same(parallel, Problem(fixed_steps, {-4, 0.1}).solve(), 1e-6);
}

TEST_CASE("A model of a state that never changes has no modes, and does no harm") {
  train_on(fixed_steps, {{1, 0}, {2, 0}});
  Problem parallel(fixed_steps + forecast + GENERATE("", "-ts_parareal_coarse local -ts_forecast_fit mode"));
  check_same(parallel.solve(), Problem(fixed_steps).solve(), 1e-6);
}

TEST_CASE("Newton guesses save iterations of a serial solve at the same accuracy") {
  const std::string options = fixed_steps + "-snes_rtol 1e-8 -ts_type " + GENERATE("beuler", "cn", "theta");
  CAPTURE(options);
  train_on_rates(options);
  Problem plain(options, new_case);
  Problem guessed(options + " -ts_forecast_model test.model", new_case);
  check_same(guessed.solve(), plain.solve(), 1e-8);
  PetscInt with = 0;
  PetscInt without = 0;
  check(TSGetSNESIterations(guessed.ts, &with));
  check(TSGetSNESIterations(plain.ts, &without));
  CHECK(10 * with < 7 * without);
}

TEST_CASE("Counted steps agree with the speedup formulas") {
  const std::string steps = "-ts_dt 0.02 -ts_max_steps 60 ";
  train_on_rates(steps);
  std::minstd_rand random(GENERATE(1, 2, 3));
  for (const int slices : {3, 4, 5, 6}) {
    const int memory = 1 + static_cast<int>(random() % 3);
    const int iterations = slices % 2 == 0 ? 0 : 1 + static_cast<int>(random() % (slices - 2));
    const SpeedupCase paper{60, 1.0 * slices, 1.0 * memory, 1.0 * iterations};
    const auto counted = [&](const char *init, const char *coarse) {
      Problem(
          text(steps, forecast,
               "-ts_parareal_rtol 0 -ts_parareal_safeguard 0 -ts_error_if_step_fails 0 -ts_parareal_slices ",
               slices, " -ts_forecast_memory ", memory, " -ts_parareal_max_it ", iterations,
               " -ts_parareal_init ", init, " -ts_parareal_coarse ", coarse),
          new_case)
          .solve();
      return reported("critical_path_steps");
    };
    CAPTURE(slices, memory, iterations);
    // The formulas charge one coarse step for the last slice, which needs none. They know nothing of the step
    // that each sweep takes to check the interfaces, or of the one that every group takes first.
    const int interfaces = iterations + 1;
    const std::array<std::pair<PetscReal, PetscReal>, 3> pairs{
        {{counted("beuler", "beuler") - 1, 60 / classic_speedup(paper)},
         {counted("local", "local") - interfaces - 1 - memory, 60 / local_speedup(paper)},
         {counted("global", "local") - interfaces, 60 / global_speedup(paper)}}};
    for (const auto &[found, formula] : pairs) {
      CHECK(found <= formula + 1e-9);
      CHECK(found >=
            (iterations == 0 ? formula : (iterations + 1) * paper.per_slice()) - interfaces - memory - 1e-9);
    }
  }
}

TEST_CASE("A parareal solve records the run that a serial one does") {
  train_on(fixed_steps + exact_parareal, {new_case});
  CHECK(recorded_times("training0.run").size() == 41);
  Problem parallel(fixed_steps + forecast, new_case);
  check_same(parallel.solve(), Problem(fixed_steps, new_case).solve(), 1e-6);
  CHECK(parallel.iterations() == 0);
}

TEST_CASE("A solve that goes on extends its run, and one that starts again gets another file") {
  Problem problem(fixed_steps);
  check(TSForecastSetRecord(problem.ts, "loop.run"));
  problem.solve();
  check(TSSetMaxSteps(problem.ts, 50));
  problem.solve().rewind();
  check(TSSetMaxSteps(problem.ts, 7));
  problem.solve();
  CHECK(recorded_times("loop.run").size() == 51);
  CHECK(recorded_times("loop.run.1").size() == 8);
}

TEST_CASE("A forecast that cannot be made is refused before any step") {
  train_on(fixed_steps, {{1}});
  const auto [options, unknowns, message] = GENERATE(table<std::string, int, std::string>(
      {{parareal + "-ts_parareal_init global", 12, "needs a model"},
       {parareal + "-ts_parareal_coarse local", 12, "needs a model"},
       {"-ts_forecast_newton_guess", 12, "needs a model"},
       {forecast, 13, "has 12 unknowns, but this problem has 13"},
       {forecast + "-ts_init_time -1", 12, "time grid"},
       {forecast + "-ts_forecast_memory 9", 12, "longer than a slice of 8 steps"},
       {forecast + "-ts_forecast_model missing", 12, "'missing': No such file"},
       {forecast + "-ts_forecast_model training0.run", 12, "it is a recorded run"},
       {forecast + "-ts_parareal_report test.model", 12, "would be overwritten"},
       {forecast + "-ts_parareal_report no/such/folder", 12, "Cannot write"},
       {parareal + "-ts_forecast_record test.model", 12, "would be overwritten"},
       {parareal + "-ts_forecast_record no/such/folder", 12, "Cannot write"}}));
  CAPTURE(options);
  Problem problem(fixed_steps + options, {1, 0.5, unknowns});
  problem.sabotage = [](PetscReal, Vec) -> PetscErrorCode { return PETSC_ERR_USER; };
  CHECK_THAT(error_of([&] { problem.solve(); }), Contains(message));
}

TEST_CASE("The program's own initializer is used") {
  Problem serial(fixed_steps);
  const auto exact = [](TS, PetscReal time, Vec state, void *) {
    return VecCopy(Problem(text(fixed_steps, "-ts_max_steps ", std::lround(time / 0.025))).solve().state,
                   state);
  };
  Problem parallel(fixed_steps + parareal + "-ts_parareal_slices 5 -ts_parareal_rtol 1e-12");
  check(TSPararealSetInitFunction(parallel.ts, exact, nullptr));
  check_same(parallel.solve(), serial.solve());
  CHECK(parallel.iterations() == 0);
}

TEST_CASE("A reduced model with a full basis is the full model, also under parareal") {
  const auto [projection, type, scale] = GENERATE(
      table<TSReducedType, std::string, PetscReal>({{TS_REDUCED_GALERKIN, "beuler", 1},
                                                    {TS_REDUCED_GALERKIN, "rk", 1},
                                                    {TS_REDUCED_GALERKIN, "cn", 3},
                                                    {TS_REDUCED_LSPG, "beuler", 1},
                                                    {TS_REDUCED_LSPG, "cn", 3},
                                                    {TS_REDUCED_LSPG, "theta -ts_theta_theta 0.7", 1}}));
  Shape shape;
  shape.with_jacobian = GENERATE(true, false);
  CAPTURE(projection, type, shape.with_jacobian);
  const std::string options = fixed_steps + "-ts_type " + type;
  Problem full(options, shape);
  Problem reduced("");
  check(TSCreateReduced(full.ts, projection, scaled_identity(full.state, 12, scale), reduced.ts.out()));
  reduced.set_options(exact_parareal + "-ts_adapt_type none -snes_rtol 1e-11 -snes_stol 1e-12");
  Vec coordinates = nullptr;
  check(TSSolve(reduced.ts, nullptr));
  check(TSGetSolution(reduced.ts, &coordinates));
  check(TSReducedLift(reduced.ts, coordinates, reduced.state));
  check_same(reduced, Problem(options).solve(), 1e-9);
}

TEST_CASE("LSPG refuses an integrator whose residual it does not know") {
  const Problem full(fixed_steps + "-ts_type bdf");
  Handle<TS> reduced;
  check(TSCreateReduced(full.ts, TS_REDUCED_LSPG, scaled_identity(full.state, 1, 1), reduced.out()));
  CHECK_THAT(error_of([&] { check(TSSolve(reduced, nullptr)); }),
             Contains("needs the integrator beuler, cn or theta"));
}
