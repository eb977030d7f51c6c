"""With default settings, forecasts improve with data and cannot hurt."""
import statistics

import numpy as np

from case import Case
from harness import BURGERS, PLUGIN, TOOL, distance, parareal, record_and_train, run, write_vectors
from problems import PAPERS_RUNS, cavity_cases, grid, mu, random_points, tutorial


class Burgers(Case):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.model = cls.train_burgers("10x4.model", grid(10, 4)).model

    def solve(self, model, options):
        return parareal(BURGERS, f"-ts_forecast_model {model} -ts_parareal_slices 10 -ts_parareal_verify {options}")

    def test_the_error_of_the_first_sweep_falls_with_more_runs(self):
        for points, limit in ((PAPERS_RUNS, 1e-2), (grid(3, 3), 1e-2), (grid(6, 3), 2e-4), (None, 1e-5)):
            model = self.train_burgers("grid.model", points).model if points else self.model
            reports = [self.solve(model, f"{mu(point)} -ts_parareal_rtol 1") for point in random_points(5)]
            self.assertEqual({report["iterations"] for report in reports}, {0})
            self.assertLess(statistics.median(report["true_error"] for report in reports), limit)

    def test_newton_guesses_save_four_iterations_in_ten(self):
        report = self.solve(self.model, "-ts_parareal_rtol 1e-4")
        self.assertLess(report["nonlinear_iterations"], 0.6 * report["serial_nonlinear_iterations"])
        self.assertEqual(report["notices"], [])
        truth, _ = self.serial(BURGERS, "")
        state, out = self.serial(BURGERS, f"-ts_forecast_model {self.model} -snes_converged_reason")
        iterations = sum(int(line.split()[-1]) for line in out.splitlines() if "Nonlinear solve" in line)
        self.assertLess(iterations, 0.6 * report["serial_nonlinear_iterations"])
        self.assertLess(distance(truth, state), 1e-8)

    def test_the_local_forecast_does_not_blow_up(self):
        for modes in ("", "-ts_forecast_local_modes 30"):
            jumps = self.solve(self.model, f"-ts_parareal_init local -ts_parareal_coarse local {modes} "
                               "-ts_parareal_rtol 0 -ts_parareal_safeguard 0")["jumps"]
            self.assertLess(jumps[0], 0.05)
            self.assertEqual(jumps, sorted(jumps, reverse=True))

    def test_a_useless_model_costs_little_time_and_no_accuracy(self):
        noise = np.random.default_rng(1).normal(size=(3, 251, 500))
        for i, states in enumerate(noise):
            write_vectors(self.folder / f"noise{i}", states)
        run(TOOL, "train -o noise.model -dt 0.1 noise0 noise1 noise2", cwd=self.folder)
        other = self.train_burgers("other.model", [(0.1, -0.3), (-1, 0), (0.5, -0.1)]).model
        # Those of a larger mesh: a few milliseconds may always be lost, which is a third of so small a solve.
        prices = "-ts_parareal_prices step=1.5e-2,function=1.5e-3,jacobian=4e-3,setup=4e-3,solve=1.5e-3"
        for model, case in ((self.model, "-mu 4,0.03"), (other, ""), (self.folder / "noise.model", "")):
            for method in ("", "-ts_parareal_coarse local -ts_forecast_fit mode"):
                with self.subTest(model=model.name, method=method):
                    report = self.solve(model, f"{case} {method} {prices}")
                    self.assertLess(report["true_error"], 1e-6)
                    if not method:
                        self.assertLessEqual(report["critical_path_steps"], 1.3 * 250)
                        self.assertIn("outside what the model knows", report["err"])

    def test_another_step_size_is_interpolated(self):
        report = self.solve(self.model, "-steps 333 -ts_parareal_rtol 1e-5")
        self.assertLess(report["jumps"][0], 1e-2)
        self.assertLess(report["true_error"], 1e-5)

    def test_many_ranks(self):
        for groups, space in ((16, 1), (16, 2)):
            report = parareal(BURGERS, f"-ts_forecast_model {self.model} -ts_parareal_verify -ts_parareal_rtol 1e-7",
                              groups=groups, space=space, timeout=300)
            self.assertGreater(report["iterations"], 0)
            self.assertLess(report["true_error"], 1e-7)


class Tutorials(Case):
    def check_one_sweep(self, program, common, training, cases, splits):
        model = record_and_train(program, [f"{PLUGIN} {common} {case}" for case in training],
                                 self.folder / f"{program.name}.model").model
        for case, (groups, space) in zip(cases, splits):
            with self.subTest(case=case):
                truth, _ = self.serial(program, f"{common} {case}")
                state, report = self.parallel(program, f"{common} {case} -ts_forecast_model {model} "
                                              "-ts_parareal_slices 10 -ts_parareal_rtol 1e-4", groups, space)
                self.assertEqual(report["iterations"], 0)
                self.assertLess(distance(truth, state), 1e-4)

    def test_driven_cavity(self):
        cases = ["-lidvelocity 12.5 -grashof 200", "-lidvelocity 17 -grashof 420", "-lidvelocity 23 -grashof 150"]
        self.check_one_sweep(tutorial("ex26.c"), "-da_refine 2 -ts_dt 0.005 -ts_max_steps 100 -pc_type redundant",
                             cavity_cases(), cases, [(2, 1), (1, 1), (2, 2)])

    def test_advection_reaction_with_third_order_arkimex(self):
        self.check_one_sweep(tutorial("ex22.c"), "-da_grid_x 60 -ts_dt 0.005 -ts_max_time 1 -ts_adapt_type none -k0 10",
                             [f"-k1 {rate}" for rate in (10, 14, 18, 22, 26, 30)], ["-k1 12", "-k1 23.5"],
                             [(2, 1), (2, 2)])
