"""Trajectories and adjoints, against the same programs without pintcast."""
import json
import re
import shutil
import tempfile
from pathlib import Path

import numpy as np

from case import Case
from harness import PLUGIN, ROOT, TOOL, distance, read_vectors, run
from problems import tutorial
from programs import REACTION

PARAMETERS = np.array([0.01, 1, 0.2])
TIGHT = "-snes_rtol 1e-12 -ksp_rtol 1e-12"
IN_MEMORY = "-ts_trajectory_type memory"
RUNGE_KUTTA = "-ts_type rk -ts_rk_type 4 -ts_adapt_type none"


def numbers(text):
    return np.array(re.findall(r"-?\d+\.\d*(?:e[-+]\d+)?", text), float)


class Adjoints(Case):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.program = shutil.move(tutorial(str(Path(__file__).parent / "adjoints/gradient.c")), cls.folder / "gradient")

    def solve(self, options, groups=0, space=1, program=None):
        """The folder of a run, its output and its report. It is a plain run without groups."""
        folder = Path(tempfile.mkdtemp(dir=self.folder))
        if groups > 0:
            options = (f"{PLUGIN} -ts_parareal -ts_parareal_groups {groups} -ts_parareal_slices 6 "
                       f"-ts_parareal_report report {options}")
        result = run(program or self.program, f"{TIGHT} {options}", ranks=max(groups, 1) * space, cwd=folder,
                     timeout=60)
        return folder, result.out, json.loads((folder / "report").read_text()) if groups > 0 else {}

    def results(self, options, groups=0, space=1):
        folder, _, report = self.solve(options, groups, space)
        return read_vectors(folder / "results"), report

    def assert_plain(self, options, groups=1, space=1, tolerance=1e-5):
        plain, _ = self.results(options)
        found, report = self.results(options, groups, space)
        self.assertEqual(len(found), len(plain))
        for truth, other in zip(plain, found):
            self.assertLess(distance(truth, other), tolerance)
        return report

    def assert_parallel(self, report):
        self.assertEqual(report["notices"], [])
        self.assertEqual(report["serial_steps"], 0)
        # Five iterations would make all six slices exact, with any tangent.
        self.assertLess(report["adjoint_iterations"], 5)

    def test_gradients_are_the_plain_ones(self):
        for options, groups, space in (("-integrate_forward 1", 2, 2), ("-integrate_forward 0 -heavy 2", 3, 1),
                                       (f"{RUNGE_KUTTA} -integrate_forward 1 {IN_MEMORY}", 2, 1),
                                       (f"-ts_type beuler {IN_MEMORY} -ts_trajectory_solution_only", 1, 1),
                                       ("-ts_type theta -integrate_forward 1 -parts 2", 1, 1)):
            with self.subTest(options):
                self.assert_parallel(self.assert_plain(options, groups, space))

    def test_blocks_where_the_chain_is_dear(self):
        prices = ("step=1e-3,function=1e-6,jacobian=1e-5,setup=1e-5,solve=1e-6,adjoint_step=1e-3,adjoint_jacobian=1e-5,"
                  "adjoint_setup=1e-5,adjoint_solve=2e-3,adjoint_product=1")
        options = f"-ts_parareal_slices 25 -ts_parareal_coarse_steps 1 -ts_parareal_prices {prices}"
        for more, groups, space in (("-integrate_forward 1", 3, 2), ("-integrate_forward 0 -heavy 2", 4, 1)):
            with self.subTest(more):
                folder, out, report = self.solve(f"{options} {more} -info :sys", groups, space)
                self.assertIn("chain goes by blocks", out)
                self.assertNotIn("give way", out)
                self.assertEqual(report["notices"], [])
                for truth, found in zip(self.results(more)[0], read_vectors(folder / "results"), strict=True):
                    self.assertLess(distance(truth, found), 1e-6)

    def test_taylor_remainder_is_of_second_order(self):
        options = "-integrate_forward 1 -ts_parareal_rtol 1e-9"
        (cost, by_state, by_parameters), report = self.results(options, 2)
        self.assertEqual(report["notices"], [])
        slope = by_state @ np.cos(np.arange(len(by_state))) + by_parameters @ PARAMETERS
        remainders = [abs(self.results(f"{options} -nudge {nudge}", 1)[0][0][0] - cost[0] - nudge * slope)
                      for nudge in (1e-2, 1e-3, 1e-4)]
        np.testing.assert_allclose(np.diff(np.log10(remainders)), -2, atol=0.02)

    def test_windows(self):
        report = self.assert_plain("-integrate_forward 1 -ts_parareal_window 0.6", 2)
        self.assertGreater(report["windows"], 2)
        self.assertIn("adjoint_iterations", report)

    def test_adaptive_steps_with_a_cost_integral_stay_the_plain_ones(self):
        report = self.assert_plain("-ts_type rk -ts_rtol 1e-6 -ts_atol 1e-6 -integrate_forward 1", 2)
        self.assertIn("cost integral", report["notices"][0])
        self.assertIn("adjoint_iterations", report)

    def test_groups_share_the_trajectory(self):
        alone, shared = (self.results(IN_MEMORY, groups)[1]["trajectory_bytes"] for groups in (1, 3))
        self.assertGreater(alone, 120 * 2 * 24 * 8)
        self.assertLess(shared, 0.35 * alone)

    def test_a_monitor_that_changes_the_gradient_makes_the_adjoint_serial(self):
        report = self.assert_plain("-kick", 2)
        self.assertEqual(report["serial_steps"], 0)
        self.assertIn("the adjoint is serial", report["notices"][0])
        self.assert_fails(self.program,
                          f"-kick {PLUGIN} -ts_parareal -ts_parareal_groups 2 -ts_parareal_error_if_serial",
                          "The adjoint would be serial", ranks=2)

    def test_the_monitor_that_only_prints_leaves_the_adjoint_parallel(self):
        _, found, report = self.solve("-ts_adjoint_monitor", 2)
        self.assertEqual(found, self.solve("-ts_adjoint_monitor")[1])
        self.assertEqual(len(found.splitlines()), 121)
        self.assert_parallel(report)

    def test_the_adjoint_is_parallel_on_both_sides_of_an_event(self):
        report = self.assert_plain("-harvest -integrate_forward 0", 2)
        self.assertEqual(report["notices"], [])
        self.assertGreater(report["adjoint_iterations"], 0)

    def test_a_stalled_adjoint_is_solved_serially(self):
        report = self.assert_plain("-ts_parareal_slices 60 -ts_parareal_coarse none", 2)
        self.assertIn("the adjoint is serial: its iteration converges too slowly", report["notices"])

    def test_a_stiff_equation(self):
        """Its last row has almost no mass. Crank-Nicolson does not damp that mode, and the tangent must know."""
        for integrator, groups, space in (("beuler", 2, 2), ("cn", 1, 1)):
            with self.subTest(integrator):
                options = f"-ts_type {integrator} -heavy -1.04347 -ts_parareal_slices 8"
                self.assertLess(self.assert_plain(options, groups, space)["adjoint_iterations"], 5)

    def test_what_a_loose_linear_solver_leaves_is_not_silent(self):
        options = "-pc_type jacobi -ksp_rtol 1e-3 -integrate_forward 0 -ts_parareal_verify"
        _, report = self.results(options, 1)
        self.assertIn("Tighten -ksp_rtol", report["notices"][-1])
        self.assertLess(abs(np.log10(report["adjoint_true_error"] / report["adjoint_estimated_error"])), 0.7)

    def test_a_zero_pivot_in_a_slice_costs_time_only(self):
        for groups, space in ((1, 1), (1, 2)):
            with self.subTest(space=space):
                found, _ = self.results("-heavy 2 -stumble", groups, space)
                self.assertLess(distance(self.results("-heavy 2")[0][1], found[1]), 1e-5)

    def test_a_store_with_adjoint_folders_opens_whole(self):
        store = Path(shutil.copytree(ROOT / "tests/fixtures/version1-adjoint.memory", self.folder / "store"))
        adjoint, = (store / "adjoint-0").iterdir()
        before = adjoint.read_bytes()
        self.assertIn("with 1 solve", run(TOOL, f"info {store / 'adjoint-0'}").out)
        report = self.assert_plain(f"-nudge 1e-2 -ts_forecast_learn {store}", 2)
        self.assertEqual((report["learned_from"], report["adjoint_learned_from"]), (1, 0))
        self.assertEqual([file.read_bytes() for file in (store / "adjoint-0").iterdir()], [before])

    def test_the_program_reads_the_whole_trajectory(self):
        for options in ("-read -ts_trajectory_solution_only", "-read"):
            with self.subTest(options):
                self.assertEqual(self.assert_plain(options, 2)["serial_steps"], 0)

    def test_a_function_that_reads_the_trajectory_makes_the_solve_serial(self):
        report = self.assert_plain("-read -delayed -ts_trajectory_solution_only", 2, tolerance=1e-10)
        self.assertIn("solving serially", report["notices"][-1])

    def test_kept_files_are_the_plain_ones(self):
        options = f"{RUNGE_KUTTA} -ts_trajectory_keep_files -ts_trajectory_dirname steps -ts_parareal_rtol 0"
        plain, found = ({path.name: path.read_bytes() for path in self.solve(options, groups)[0].glob("*/*.bin")}
                        for groups in (0, 2))
        self.assertEqual(len(plain), 121)
        self.assertTrue(found == plain)

    def test_ex5adj_on_all_splits(self):
        program = tutorial(f"{REACTION}ex5adj.c", f"{REACTION}reaction_diffusion.c")
        options = "-da_grid_x 12 -da_grid_y 12 -ts_max_steps 60 -ts_adjoint_view_solution binary:results"
        plain, = read_vectors(self.solve(options, program=program)[0] / "results")
        for groups, space in ((1, 1), (3, 1), (2, 2)):
            with self.subTest(groups=groups, space=space):
                folder, _, report = self.solve(options, groups, space, program)
                self.assertLess(distance(plain, read_vectors(folder / "results")[0]), 1e-5)
                self.assertLess(report["adjoint_iterations"], 3)

    def test_tutorials(self):
        for source, options, groups in (("ex20adj.c", "-ts_dt 0.005", 3),
                                        ("ex20opt_p.c", "-ts_dt 0.01 -tao_max_it 3 -tao_monitor", 2)):
            with self.subTest(source):
                program = tutorial(source)
                _, plain, _ = self.solve(options, program=program)
                _, found, report = self.solve(f"{options} -ts_parareal_rtol 1e-9", groups, program=program)
                self.assertGreater(len(numbers(plain)), 4)
                np.testing.assert_allclose(numbers(found), numbers(plain), rtol=2e-5)
                self.assertIn("adjoint_iterations", report)
