"""Options, messages and printed output."""
import os
import pty
import re
import subprocess

from case import Case
from harness import BUILD, BURGERS, MPI_SETTINGS, PLUGIN, ROOT, distance, parareal, run
from problems import tutorial


class CommandLine(Case):
    def test_a_bad_value_is_named_once(self):
        for option in ("-ts_parareal_fine bueler", "-ts_parareal_init glbal", "-ts_parareal_coarse global",
                       "-ts_parareal_norm maximum", "-ts_parareal_slices 0", "-ts_parareal_slices 2.5",
                       "-ts_parareal_rtol -0.5", "-ts_parareal_rtol tight", "-ts_parareal_safeguard perhaps",
                       "-ts_forecast_fit best", "-ts_forecast_memory 0", "-ts_forecast_local_energy 1.5",
                       "-ts_forecast_model", "-ts_parareal_groups two", "-ts_parareal_groups 0"):
            with self.subTest(option=option):
                self.assert_fails(BURGERS, f"-ts_type parareal -ts_parareal_groups 2 {option}", option.split()[0],
                                  ranks=2)

    def test_groups_must_divide_the_ranks(self):
        self.assert_fails(BURGERS, "-ts_type parareal -ts_parareal_groups 2", "does not divide the 3 ranks", ranks=3)
        self.assert_fails(tutorial("ex13.c"), f"{PLUGIN} -ts_parareal_groups 2", "does not divide the 3 ranks", ranks=3)

    def test_an_integrator_that_cannot_be_coarse_is_refused(self):
        for name in ("eimex", "irk", "pseudo", "alpha2"):
            self.assert_fails(BURGERS, f"-ts_type parareal -ts_parareal_slices 2 -ts_parareal_coarse {name}",
                              f"'{name}' cannot be the coarse propagator")

    def test_groups_without_parareal_get_a_warning(self):
        result = run(BURGERS, "-steps 5 -ts_parareal_groups 2", ranks=2)
        self.assertEqual(result.err.count("no parareal solve ran"), 1)
        self.assertEqual(result.out.count("Norm"), 1)

    def test_help_and_manual_list_the_same_options(self):
        pattern = r"-ts_(?:parareal|forecast)_(?!coarse_(?:snes|ksp|pc|sub)_)\w+"
        listed = set(re.findall(pattern, run(BURGERS, "-steps 2 -ts_type parareal -help").out))
        self.assertGreater(len(listed), 20)
        self.assertEqual(listed, set(re.findall(pattern, (ROOT / "docs/reference.md").read_text())))

    def test_view_monitor_reason_and_log(self):
        report = parareal(BURGERS, "-ts_parareal_slices 4 -ts_parareal_coarse beuler -ts_view -ts_parareal_monitor "
                          "-ts_parareal_rtol 0 -ts_parareal_converged_reason -log_view", groups=2)
        for phrase in ("time groups: 2, slices: 4", "coarse propagator: beuler", "PararealFine",
                       "fine integrator: beuler", "converged due to CONVERGED_EXACT iterations 3", "PararealCoarse"):
            self.assertEqual(report["out"].count(phrase), 1, phrase)
        printed = [float(jump) for jump in re.findall(r"largest jump (\S+)", report["out"])]
        self.assertEqual(printed, [float(f"{jump:e}") for jump in report["jumps"]])

    def test_the_type_parareal_still_works(self):
        truth, _ = self.serial(BURGERS, "-ts_type cn")
        state, out = self.serial(BURGERS, "-ts_type parareal -ts_parareal_fine cn -ts_parareal_groups 2 -ts_view", 2)
        self.assertLess(distance(truth, state), 1e-6)
        for phrase in ("type: parareal", "fine integrator: cn", "time groups: 2"):
            self.assertIn(phrase, out)

    def test_a_diverged_report_is_valid_and_can_be_plotted(self):
        report = parareal(BURGERS, "-ts_parareal_slices 10 -ts_parareal_coarse euler -ts_parareal_coarse_steps 2 "
                          "-ts_parareal_safeguard 0 -ts_error_if_step_fails 0")
        self.assertEqual((report["reason"], report["jumps"]), ("DIVERGED_COARSE", [None]))
        run(BURGERS, "-ts_type parareal -ts_parareal_slices 4 -ts_parareal_report r.json", cwd=self.folder)
        subprocess.run([ROOT / "scripts/pintcast-plot", "r.json", "-o", "r.png"], cwd=self.folder, check=True)
        self.assertEqual((self.folder / "r.png").read_bytes()[1:4], b"PNG")

    def test_own_bases_need_no_iteration_for_any_parameter(self):
        for amplitudes, groups, space in (("1,-2,0.5", 1, 1), ("0,30,1e-3", 2, 2), ("-4,0,0", 3, 1)):
            report = parareal(BUILD / "bin/separable", f"-mu {amplitudes} -ts_parareal_verify -ksp_rtol 1e-13",
                              groups=groups, space=space)
            self.assertEqual(report["iterations"], 0)
            self.assertLess(report["true_error"], 1e-10)

    def test_progress_shows_on_a_terminal_only(self):
        # The solve is too long to end before the first progress line, and is then stopped.
        command = [BURGERS, "-steps", "5000000", "-ts_type", "parareal"]
        reader, terminal = pty.openpty()
        with subprocess.Popen(command, stderr=terminal, env={**os.environ, **MPI_SETTINGS}) as process:
            os.close(terminal)
            shown = os.read(reader, 200).decode()
            process.kill()
        self.assertRegex(shown, r"\d+% done, \d+ s left")
        self.assertNotIn("done", run(BURGERS, "-steps 8000 -ts_type parareal").err)
