"""-ts_forecast_learn, against serial runs without it."""
import re
import shutil
from pathlib import Path

import numpy as np

from case import Case
from harness import BUILD, BURGERS, PLUGIN, ROOT, TOOL, distance, parareal, run, side_by_side
from problems import grid, mu, tutorial
from programs import REACTION

SMALL = "-cells 100 -steps 400"
SLICED = f"{SMALL} -ts_parareal_slices 8"


def on_line(i):
    return mu((1.6 + 0.01 * i, 0.022))


def contents(store):
    return {file.name: file.read_bytes() for file in store.iterdir()}


class Learning(Case):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.taught = cls.folder / "taught"
        cls.lessons = [cls().learn(cls.taught, f"{on_line(i)} {SLICED}") for i in range(6)]

    def learn(self, store, options, program=BURGERS, **ranks):
        return self.parallel(program, f"{options} -ts_forecast_learn {store} -ts_forecast_learn_monitor", **ranks)

    def store(self, empty=False):
        path = self.folder / self.id().split(".")[-1]
        return path if empty else Path(shutil.copytree(self.taught, path))

    def assert_serial_answer(self, state, options):
        self.assertLess(distance(self.serial(BURGERS, options)[0], state), 2e-6)

    def test_solves_get_cheaper_and_stay_right(self):
        reports = [report for _, report in self.lessons]
        self.assertEqual([report["learned_from"] for report in reports], list(range(6)))
        self.assertEqual([report["init"] for report in reports[:2]], ["survey", "learned"])
        self.assertGreater(reports[1]["iterations"], 0)
        self.assertEqual(reports[5]["iterations"], 0)
        self.assertLess(reports[5]["learned_error"], 1e-6)
        self.assertTrue(0 < reports[5]["learning_seconds"] < reports[5]["critical_path_seconds"])
        self.assertRegex(reports[5]["out"], r"Learned from 5 solves, .*: 0 iterations, \d\d of 400 steps")
        self.assert_serial_answer(self.lessons[5][0], f"{on_line(5)} {SMALL}")

    def test_the_view_the_report_and_the_option_name_the_same_source(self):
        for store, expected in ((self.store(), "learned"), (self.folder / "new", "survey")):
            for option in ("", "-ts_parareal_init learned"):
                report = self.learn(shutil.copytree(store, f"{store}{len(option)}") if store.exists() else
                                    f"{store}{len(option)}", f"{on_line(6)} {SLICED} {option} -ts_view")[1]
                self.assertEqual(report["init"], expected)
                self.assertIn(f"initializer: {expected},", report["out"])
        self.assert_fails(BURGERS, f"{SLICED} -ts_parareal -ts_parareal_init learned", "-ts_forecast_learn")

    def test_groups_ranks_and_slices_may_change(self):
        store = self.store()
        state, report = self.learn(store, f"{on_line(6)} {SLICED}", groups=2, space=2)
        self.assertEqual((report["learned_from"], report["iterations"]), (6, 0))
        self.assert_serial_answer(state, f"{on_line(6)} {SMALL}")
        report = self.learn(store, f"{on_line(7)} {SLICED}", groups=3)[1]
        self.assertEqual((report["learned_from"], report["iterations"]), (7, 0))
        state, report = self.learn(store, f"{on_line(8)} {SMALL} -ts_parareal_slices 11")
        self.assertEqual(report["learned_from"], 8)
        self.assert_serial_answer(state, f"{on_line(8)} {SMALL}")

    def test_a_far_case_or_a_longer_one_costs_only_time(self):
        store = self.store()
        for case in ("-mu 4,0.001", f"{on_line(6)} -ts_max_time 30"):
            self.assert_serial_answer(self.learn(store, f"{case} {SLICED}")[0], f"{case} {SMALL}")

    def test_repeated_cases_do_not_push_the_others_out(self):
        store = self.store()
        for _ in range(12):
            self.learn(store, f"{on_line(5)} {SLICED}")
        self.assertEqual(len(contents(store)), 12)
        self.assertEqual(self.learn(store, f"{on_line(2.5)} {SLICED}")[1]["iterations"], 0)

    def test_finite_differences(self):
        # The tolerance is a hundred times the difference. The store spans neither direction at first.
        store = self.store(empty=True)
        first = self.learn(store, f"-mu 1.7,0.023 {SLICED} -ts_parareal_rtol 1e-4")[0]
        truth = self.serial(BURGERS, f"-mu 1.7,0.023 {SMALL}")[0]
        for nudged in ("-mu 1.7000017,0.023", "-mu 1.7,0.023000023"):
            change = self.serial(BURGERS, f"{nudged} {SMALL}")[0] - truth
            self.assertGreater(np.linalg.norm(first - truth), np.linalg.norm(change))
            second = self.learn(store, f"{nudged} {SLICED} -ts_parareal_rtol 1e-4", groups=2)[0]
            self.assertLess(distance(change, second - first), 0.01)

    def test_the_survey_takes_over_from_forecasts_that_are_worse(self):
        store = self.store(empty=True)
        options = f"-ts_dt 0.1 -ts_max_time 20 -da_grid_x 16 -da_grid_y 16 -tao_max_it 3 {PLUGIN} -ts_parareal_slices 8"
        program = tutorial(f"{REACTION}ex5opt_ic.c", f"{REACTION}reaction_diffusion.c")
        out = parareal(program, f"{options} -ts_trajectory_type memory -ts_forecast_learn {store} "
                       "-ts_forecast_learn_monitor", cwd=self.folder)["out"]
        used = [int(number) for number in re.findall(r"Learned from (\d+)", out)]
        self.assertGreater(max(used[:3]), 0)
        self.assertEqual(used[3:5], [0, 0])

    def test_bdf_gets_its_history_and_right_finite_differences(self):
        store, bdf = self.store(empty=True), "-ts_type bdf -ts_adapt_type none"
        for i in range(6):
            first, report = self.learn(store, f"{on_line(i)} {SLICED} {bdf}")
            if i not in (0, 5):
                continue
            nudged = mu((1.6 + 0.01 * i, 0.022000022))
            second = self.learn(store, f"{nudged} {SLICED} {bdf}", groups=2)[0]
            truths = [self.serial(BURGERS, f"{case} {SMALL} {bdf}")[0] for case in (on_line(i), nudged)]
            self.assertLess(distance(truths[1] - truths[0], second - first), 0.01)
        self.assertEqual(report["iterations"], 0)

    def test_a_loose_solver_gets_no_guesses_that_would_spoil_finite_differences(self):
        store, cases = self.store(empty=True), [f"-mu {a},0.023 {SMALL} -snes_rtol 1e-5" for a in (1.7, 1.7000017)]
        first, second = (self.serial(BURGERS, f"{case} -ts_forecast_learn {store}")[0] for case in cases)
        truths = [self.serial(BURGERS, case)[0] for case in cases]
        self.assertLess(distance(truths[1] - truths[0], second - first), 0.01)

    def test_newton_guesses_in_long_slices(self):
        store = self.store(empty=True)
        for i in range(5):
            self.learn(store, f"{on_line(i)} {SMALL} -ts_parareal_slices 2")
        state, report = self.learn(store, f"{on_line(5)} {SMALL} -ts_parareal_verify", groups=2, space=2)
        self.assertEqual(report["iterations"], 0)
        self.assertLess(report["nonlinear_iterations"], 0.7 * report["serial_nonlinear_iterations"])
        self.assert_serial_answer(state, f"{on_line(5)} {SMALL}")

    def test_newton_guesses_on_one_group(self):
        store = self.store(empty=True)

        def iterations(options):
            state, out = self.serial(BURGERS, f"{options} -ts_forecast_learn {store} -ts_forecast_learn_monitor")
            return state, int(re.search(r"(\d+) Newton iterations in 400 steps", out).group(1))

        counts = [iterations(f"{on_line(i)} {SMALL}")[1] for i in range(4)]
        for i, switch in ((4, ""), (5, "-ts_parareal")):
            state, count = iterations(f"{on_line(i)} {SMALL} {switch}")
            self.assertLess(count, 0.6 * counts[0])
            self.assert_serial_answer(state, f"{on_line(i)} {SMALL}")

    def test_a_trained_model_leads_until_the_store_is_better(self):
        store = self.store(empty=True)
        model = self.train_burgers("coarse.model", grid(2, 2), SMALL).model
        reports = [self.learn(store, f"{on_line(i)} {SLICED} -ts_forecast_model {model}")[1] for i in range(6)]
        self.assertEqual([reports[i]["init"] for i in (0, 1, 5)], ["global", "global", "learned"])
        self.assertEqual(reports[5]["iterations"], 0)

    def test_adaptive_steps_and_other_initial_states(self):
        # The initial state of this oscillator depends on its parameter.
        store, program = self.store(empty=True), tutorial("ex20.c")
        common = ("-ts_type arkimex -ts_rtol 1e-8 -ts_atol 1e-8 -ts_max_time 3 -ts_max_steps 100000 "
                  "-ts_exact_final_time matchstep")
        for i in range(8):
            state, report = self.learn(store, f"{common} -mu {3 + 0.03 * i} -ts_parareal_slices 8", program)
        self.assertLessEqual(report["iterations"], 1)
        self.assertLess(report["learned_error"], 1e-4)
        self.assertLess(report["critical_path_steps"], report["steps"] / 2)
        self.assertLess(distance(self.serial(program, f"{common} -mu {3 + 0.03 * i}")[0], state), 1e-5)

    def test_adaptive_slices_lose_no_solve_and_reach_a_tight_tolerance(self):
        store, program = self.store(empty=True), tutorial("advection-diffusion-reaction/ex3.c")
        common = ("-da_grid_x 30 -ts_max_time 0.1 -ts_exact_final_time matchstep -ts_max_steps 100000 "
                  "-ts_parareal_slices 8")
        for i in range(9):
            case = f"{common} -ts_rtol 1e-10 -ts_atol 1e-10 -a {1 + 0.01 * i}"
            state, report = self.learn(store, case, program, groups=2 if i == 0 else 1)
            self.assertEqual(report["learned_from"], i)
        self.assertLess(report["learned_error"], 1e-9)
        self.assertLess(distance(self.serial(program, case)[0], state), 1e-9)
        # Steps with this tolerance are too rough for so small a difference.
        loose = [self.learn(store, f"{common} -ts_rtol 1e-6 -ts_atol 1e-6 -a {a}", program)[1] for a in (2, 2.000002)]
        self.assertRegex(" ".join(loose[1]["notices"]), "finite differences, tighten -ts_rtol")

    def test_a_parameter_of_the_mass_matrix(self):
        store, program = self.store(empty=True), tutorial("power_grid/ex2.c")
        for i in range(5):
            case = f"-ts_dt 0.01 -ts_adapt_type none -ts_max_time 4 -Inertia {5 + 0.05 * i} -ts_parareal_slices 8"
            report = self.learn(store, case, program)[1]
        self.assertLess(report["learned_error"], 1e-5)

    def test_an_optimizer_finds_the_same_optimum(self):
        program = BUILD / "bin" / "calibrate"
        options = f"-cells 50 -steps 200 {PLUGIN} -ts_parareal -ts_parareal_groups 2 -ts_parareal_slices 4"
        out = run(program, f"{options} -ts_forecast_learn {self.store(empty=True)} -ts_forecast_learn_monitor",
                  ranks=2).out
        found = re.search(r"Found mu = (\S+),(\S+) in", out)
        np.testing.assert_allclose([float(found.group(1)), float(found.group(2))], [1.6603, 0.0229], rtol=1e-3)
        iterations = [int(k) for k in re.findall(r": (\d+) iteration", out)]
        self.assertLess(np.mean(iterations[-6:]), np.mean(iterations[:3]) / 2)

    def test_a_foreign_store_is_refused_and_kept(self):
        store = self.store()
        before = contents(store)
        self.assert_fails(BURGERS, f"-cells 90 -ts_parareal -ts_parareal_groups 2 -ts_forecast_learn {store}",
                          "another problem", "100 unknowns", "another name", ranks=2)
        self.assert_fails(tutorial("ex25.c"), f"{PLUGIN} -da_grid_x 50 -ts_forecast_learn {store}", "other fields")
        file = store / min(before)
        self.assert_fails(BURGERS, f"{SMALL} -ts_forecast_learn {file}", "names a folder")
        self.assertEqual(contents(store), before)

    def test_a_grid_of_another_shape_is_refused(self):
        options = f"{PLUGIN} -ts_max_steps 2 -ts_dt 0.001 -ts_forecast_learn {self.store(empty=True)}"
        self.serial(tutorial("ex26.c"), f"{options} -da_grid_x 4 -da_grid_y 6")
        self.assert_fails(tutorial("ex26.c"), f"{options} -da_grid_x 6 -da_grid_y 4", "another shape")

    def test_damage_is_reported(self):
        store = self.store()
        file = max(store.iterdir())
        sound = file.read_bytes()
        options = f"{SLICED} -ts_parareal -ts_parareal_groups 2 -ts_forecast_learn {store}"
        # The state at the last knot, which only the last group reads.
        file.write_bytes(sound[:-2000] + b"damaged!" + sound[-1992:])
        self.assert_fails(BURGERS, options, file.name, "checksum", "Delete this file", ranks=2)
        file.write_bytes(sound[:15] + b"\2" + sound[16:])
        self.assert_fails(BURGERS, options, "format version 2", "Upgrade", ranks=2)

    def test_a_full_disk_or_a_kill_leaves_the_store_whole(self):
        store = self.store()
        before = contents(store)
        # The limit is met after the first records, and its signal kills the program. MPI must make no files.
        limited = (f"ulimit -c 0; ulimit -f 128; export PMIX_MCA_gds=hash UCX_TLS=self; "
                   f"exec {BURGERS} {on_line(6)} {SMALL} -ts_forecast_learn {store}")
        full = run("sh", f"-c \"trap '' XFSZ; {limited}\"")
        self.assertIn("this solve is not stored", full.err)
        self.assertEqual(contents(store), before)
        killed = run("sh", f"-c '{limited}'", check=False)
        self.assertLess(killed.status, 0)
        self.assertEqual({name: data for name, data in contents(store).items() if name[0] != "."}, before)
        self.assertEqual(self.learn(store, f"{on_line(6)} {SLICED}")[1]["learned_from"], 6)

    def test_jobs_share_a_store(self):
        store = self.store()
        solved = side_by_side(lambda i: self.learn(store, f"{on_line(i)} {SLICED}"), range(6, 18))
        self.assert_serial_answer(solved[-1][0], f"{on_line(17)} {SMALL}")
        run(TOOL, f"info {store}")
        self.assertEqual(self.learn(store, f"{on_line(18)} {SLICED}")[1]["iterations"], 0)
        self.assertEqual(len(contents(store)), 12)

    def test_format_version_1(self):
        store = Path(shutil.copytree(ROOT / "tests/fixtures/version1.memory", self.store(empty=True)))
        out = run(TOOL, f"info {store}").out
        for phrase in ("with 2 solves", "unknowns: 10", "steps: 20, with 5 states", "with 21 states", "time: 0 to 25"):
            self.assertIn(phrase, out)
        report = self.learn(store, "-cells 10 -steps 20 -mu 1.65,0.022 -ts_parareal_slices 4")[1]
        self.assertEqual(report["learned_from"], 2)
        self.assertLess(report["learned_error"], 1e-3)

    def test_format_version_1_with_states_inside_slices(self):
        store = Path(shutil.copytree(ROOT / "tests/fixtures/version1-inside.memory", self.store(empty=True)))
        self.assertIn("steps: 60, with 10 states, of which 4 gave slices their start", run(TOOL, f"info {store}").out)
        report = self.learn(store, "-cells 10 -steps 60 -ts_type bdf -ts_adapt_type none -mu 1.65,0.022", groups=2)[1]
        self.assertEqual(report["iterations"], 0)
