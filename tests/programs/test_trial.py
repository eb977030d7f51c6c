"""pintcast try, and what verification says beside the true error. No test here depends on a timing's value."""
import json
import math
import os
import pty
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from case import PYTHON, Case, needs_python
from harness import BURGERS, MPI_SETTINGS, PLUGIN, TOOL, parareal, run
from problems import tutorial

SCRIPT = Path(__file__).parent / "launcher/strict_arguments.py"
OUTLOOK = "\nThe solve took"
CAVITY = "-da_refine 1 -lidvelocity 10 -grashof 100 -ts_dt 0.01 -ts_max_steps 80 -pc_type lu"


def files_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


class Trial(Case):
    def check_like_plain(self, program, options, ranks=1, env=None):
        """Returns the outlook."""
        options += " -ts_view_solution binary:final"
        with tempfile.TemporaryDirectory() as plain, tempfile.TemporaryDirectory() as tried:
            expected = run(program, options, ranks=ranks, cwd=plain, env=env)
            result = run(TOOL, f"try -ts_forecast_learn solves -- {program} {options}", ranks=ranks, cwd=tried, env=env)
            self.assertEqual(files_in(tried), files_in(plain))
        own, found, outlook = result.out.partition(OUTLOOK)
        self.assertEqual((own, found, result.err), (expected.out, OUTLOOK, expected.err))
        return outlook

    def test_files_and_output_are_those_of_a_plain_run(self):
        for source, options, ranks in (
                ("ex26.c", f"{CAVITY} -ts_monitor -snes_monitor -ts_monitor_solution binary:steps", 1),
                ("ex26.c", f"{CAVITY} -pc_type bjacobi -ts_type bdf -ts_adapt_type none", 2),
                ("ex26.c", f"{CAVITY} -snes_lag_jacobian 5 -snes_lag_jacobian_persists", 1),
                ("ex20.c", "-ts_dt 0.003 -ts_exact_final_time interpolate -monitor", 1),
                ("ex20.c", "-implicitform 0 -mu 1 -ts_rtol 1e-12 -ts_atol 1e-12 -ts_max_time 5", 1),
                ("ex40.c", "-ts_adapt_type none -ts_dt 0.01", 1),
                ("ex20.c", "-ts_dt 0.003 -ts_time_span 0,0.1,0.25,0.5 -ts_exact_final_time matchstep -monitor", 1),
                ("ex20adj.c", "-ts_dt 0.005", 1)):
            with self.subTest(source=source, options=options):
                outlook = self.check_like_plain(tutorial(source), options, ranks)
                self.assertEqual(re.findall(r"(?m)^ +(\d+) +[\d.]+ +[\d.]+$", outlook), ["8", "32", "128"])
                self.assertNotRegex(outlook, "too few steps")

    def test_it_rehearses_one_sweep_of_a_solve_that_needs_several(self):
        def sweeps(command):
            run(TOOL, f"{command} -ts_parareal_rtol 1e-9 -info log:sys -- {tutorial('ex26.c')} {CAVITY}",
                cwd=self.folder)
            return set(re.findall(r"Parareal: sweep (\d+) up to", (self.folder / "log.0").read_text()))

        self.assertEqual(sweeps("try"), {"0"})
        self.assertLessEqual({"0", "1"}, sweeps("run -ts_parareal_slices 16"))

    def test_a_solve_that_cannot_be_sliced_does_not_pay(self):
        for options, cause in (("-ts_type glee", "cannot be restarted"), ("-steps 5", "too few steps")):
            with self.subTest(options=options):
                outlook = self.check_like_plain(BURGERS if "steps" in options else tutorial("ex31.c"), options)
                self.assertRegex(outlook, f"(?s)128 +1.0 +1.0\n.*{cause}.*would not pay")

    def test_nor_do_adaptive_steps_with_a_cost_integral(self):
        program = tutorial(str(Path(__file__).parent / "adjoints/gradient.c"))
        outlook = self.check_like_plain(program, "-ts_type rk -ts_rtol 1e-10 -ts_atol 1e-10 -integrate_forward 1")
        self.assertRegex(outlook, "(?s)128 +1.0 +1.0\n.*cost integral.*-ts_adapt_type none.*would not pay")

    def test_the_suggested_command_runs(self):
        out = run(TOOL, f"try -ts_parareal_rtol 1e-3 -- {BURGERS} -steps 4000 -title 'a b'").out
        words = shlex.split(out.splitlines()[-1])
        self.assertEqual(words[:2] + words[3:], ["mpiexec", "-n", "pintcast", "run", "-ts_forecast_learn", "solves",
                                                 "-ts_parareal_rtol", "1e-3", "--", str(BURGERS), "-steps", "4000",
                                                 "-title", "a b"])
        run(TOOL, shlex.join([*words[4:], "-steps", "50"]), ranks=2, cwd=self.folder)
        self.assertTrue((self.folder / "solves").is_dir())

    @needs_python
    def test_a_script_and_one_without_a_solve_to_try(self):
        self.assertIn("100 steps", run(TOOL, f"try -ts_dt 0.01 -- {sys.executable} {SCRIPT}", env=PYTHON).out)
        self.assertIn("no solve to try", run(TOOL, f"try {sys.executable} {SCRIPT} --deaf", env=PYTHON).err)

    def test_groups_are_refused(self):
        self.assert_fails(TOOL, f"try -- {BURGERS} -ts_parareal_groups 2", "one time group")

    @needs_python
    def test_progress_shows_on_a_terminal(self):
        terminal, device = pty.openpty()
        command = [TOOL, "try", "-ts_dt", "0.02", "--", sys.executable, SCRIPT, "--slow"]
        subprocess.run(command, stdout=subprocess.DEVNULL, stderr=device, check=True, timeout=60,
                       env={**MPI_SETTINGS, **os.environ, **PYTHON})
        self.assertRegex(os.read(terminal, 65536).decode(), r"plain solve, \d+% done.*sweep, \d+% done")
        os.close(terminal)
        os.close(device)


class Verification(Case):
    @needs_python
    def test_the_integrators_own_error_is_that_of_the_closed_form(self):
        for options in ("-ts_dt 0.01", "-ts_dt 0.02 -ts_type cn -snes_fd -snes_rtol 1e-12",
                        "-ts_dt 0.05 -ts_type rk -ts_rk_type 4", "-ts_type rk -ts_rtol 1e-8 -ts_atol 1e-8"):
            with self.subTest(options=options):
                plain = run(sys.executable, str(SCRIPT), env={**PYTHON, "PETSC_OPTIONS": options})
                truth = abs(float(plain.out.split()[-1]) * math.e - 1)
                result = run(TOOL, f"run {options} -ts_parareal_verify -ts_parareal_slices 4 -ts_parareal_report r -- "
                             f"{sys.executable} {SCRIPT}", env=PYTHON, cwd=self.folder)
                found = json.loads((self.folder / "r").read_text())["integrator_error"]
                self.assertAlmostEqual(found / truth, 1, delta=0.3)
                matched = float(re.search(r"matched by -ts_parareal_rtol (\S+)", result.out).group(1))
                self.assertTrue(truth / 40 < matched < truth / 2, (matched, truth))

    def test_longer_steps_that_are_unstable_give_way_to_shorter_ones(self):
        options = f"{PLUGIN} -ts_type euler -ts_max_steps 400 -ts_parareal_verify -ts_parareal_slices 2 -ts_dt 1.3e-4"
        self.assertLess(parareal(tutorial("ex3.c"), options)["integrator_error"], 0.05)

    def test_newton_guesses_get_their_share_of_the_speedup(self):
        options = f"-steps 400 -ts_parareal_verify -ts_parareal_slices 4 -ts_forecast_learn {self.folder}/solves"
        first, second = (parareal(BURGERS, options) for _ in range(2))
        self.assertEqual((first["guess_speedup"], "Newton guesses" in first["out"]), (1, False))
        guesses, groups = re.search(r"guesses give (\S+) on one core .* (\S+) modelled", second["out"]).groups()
        whole = second["serial_cpu_seconds"] / second["critical_path_seconds"]
        self.assertAlmostEqual(float(guesses) * float(groups) / whole, 1, delta=0.05)
