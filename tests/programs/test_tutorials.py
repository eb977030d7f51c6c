"""Unmodified programs with the plugin loaded, against their serial runs."""
import os
import sys
from pathlib import Path

from case import HAS_FORTRAN, PYTHON, Case, needs_python
from harness import PLUGIN, TOOL, distance, parareal, read_vectors, record_and_train, run
from problems import tutorial, tutorial_folder

COMMON = "-ts_max_steps 16 -ts_max_time 1e9 -ts_adapt_type none -nox"
# The default partitioner crashes in Debian's PETSc with 64-bit indices.
PLEX = ("-ts_dt 0.01 -dm_plex_simplex 0 -dm_refine 1 -temp_petscspace_degree 1 -sol_type quadratic_trig "
        "-petscpartitioner_type simple")
REACTION = "advection-diffusion-reaction/"

# Sources, options, and whether the program runs on more than one rank.
TUTORIALS = [
    ("ex2.c", "-ts_dt 0.01", True),
    ("ex3.c", "-ts_dt 1e-3 -ts_type beuler", False),
    ("ex3.c", "-ts_dt 1e-3 -ts_type beuler -time_dependent_rhs", False),
    ("ex4.c", "-ts_dt 1e-3 -ts_type beuler", True),
    ("ex7.c", "-ts_dt 1e-3 -snes_mf", True),
    ("ex12.c", "-ts_dt 1e-3", True),
    ("ex13.c", "-ts_dt 1e-3", True),
    ("ex13.c", "-ts_dt 1e-3 -snes_fd_color", True),
    ("ex15.c", "-ts_dt 1e-3 -Jtype 2", True),
    ("ex16.c", "-ts_dt 1e-3", False),
    ("ex17.c", "-ts_dt 1e-3 -jac_type fd_coloring", True),
    ("ex19.c", "-ts_dt 1e-3", False),
    ("ex21.c", "-ts_dt 0.01 -snes_type vinewtonrsls", True),
    ("ex22.c", "-ts_dt 1e-3", True),
    ("ex22f.F90", "-ts_dt 1e-3", True),
    ("ex26.c", "-ts_dt 0.1 -da_refine 1 -lidvelocity 10 -grashof 100", True),
    ("ex26.c", "-ts_dt 0.1 -da_refine 1 -lidvelocity 10 -grashof 100 -pc_type mg", True),
    (f"{REACTION}ex5.c {REACTION}reaction_diffusion.c", "-ts_dt 0.5 -da_grid_x 24 -da_grid_y 24", True),
    # Its Jacobian fails under an implicit coarse propagator, in the middle of multigrid.
    (f"{REACTION}ex3.c", "-ts_dt 1e-4 -pc_type mg -da_refine 2", False),
    ("ex45.c", PLEX, True),
    ("ex1f.F90", "-ts_dt 1e-3 -ts_type beuler", False),
    ("ex74.c", "-pc_type pbjacobi -ts_type irk -ts_irk_nstages 2", False),
]


def ex45_resizes():
    return "TSSetResize" in (tutorial_folder() / "ex45.c").read_text()


def own_lines(output):
    """Less the lines of nonlinear solves and of TSView(), which do differ."""
    return [line for line in output.splitlines() if "SNES Function" not in line and not line.startswith("  ")]


class Tutorials(Case):
    def test_same_answer_and_output(self):
        for sources, options, distributed in TUTORIALS:
            for space in (1, 2) if distributed else (1,):
                with self.subTest(sources=sources, options=options, space=space):
                    if sources.endswith(".F90") and not HAS_FORTRAN or options == PLEX and ex45_resizes():
                        self.skipTest("not with this PETSc")
                    try:
                        program = tutorial(*sources.split())
                    except RuntimeError:
                        if "TODO: broken" not in (tutorial_folder() / sources.split()[0]).read_text():
                            raise
                        self.skipTest("PETSc marks it as broken")
                    truth, printed = self.serial(program, f"{COMMON} {options} -ts_monitor", space)
                    state, report = self.parallel(program, f"{COMMON} {options} -ts_monitor "
                                                  "-ts_parareal_slices 4 -ts_parareal_rtol 0", 2, space)
                    self.assertEqual((report["steps"], report["slices"]), (16, 4))
                    self.assertLess(distance(truth, state), 1e-9)
                    self.assertEqual(own_lines(report["out"]), own_lines(printed))

    def test_integrators_with_history_give_their_serial_answer(self):
        for source, options in (("ex43.c", ""), ("ex25.c", ""), ("ex13.c", "-ts_type bdf")):
            with self.subTest(source=source, options=options):
                common = f"{COMMON} -ts_dt 0.01 {options}"
                truth, _ = self.serial(tutorial(source), common)
                state, report = self.parallel(tutorial(source), f"{common} -ts_parareal_rtol 0", 2)
                self.assertLess(distance(truth, state), 1e-12)
                self.assertEqual(report["slices"], 2)

    def test_programs_with_events_print_their_plain_output(self):
        for source in ("ex40.c", "ex41.c"):
            printed = run(tutorial(source), cwd=self.folder).out
            self.assertIn("Ball hit the ground", printed)
            for groups in (1, 2, 3):
                with self.subTest(source=source, groups=groups):
                    report = parareal(tutorial(source), f"{PLUGIN} -ts_parareal_slices {max(2, groups)}", groups=groups,
                                      cwd=self.folder)
                    self.assertEqual(report["out"], printed)

    def test_a_solve_that_ends_a_step_after_an_event_says_so(self):
        report = parareal(tutorial("ex40.c"), f"{PLUGIN} -ts_parareal_slices 4 -ts_rtol 1e-6 -ts_atol 1e-6",
                          cwd=self.folder)
        self.assertIn("its final time may differ", report["err"])

    def test_viewer_files_are_written_once(self):
        options = f"{COMMON} -ts_dt 1e-3 -ts_monitor_solution binary:steps -ts_view_solution ascii:end"
        run(tutorial("ex13.c"), options, cwd=self.folder)
        steps, end = read_vectors(self.folder / "steps"), (self.folder / "end").read_text()
        run(tutorial("ex13.c"), f"{options} {PLUGIN} -ts_type parareal -ts_parareal_groups 3 -ts_parareal_rtol 0",
            cwd=self.folder, ranks=3)
        found = read_vectors(self.folder / "steps")
        self.assertEqual(len(found), 17)
        self.assertLess(max(map(distance, steps, found)), 1e-12)
        self.assertEqual((self.folder / "end").read_text().splitlines()[2:], end.splitlines()[2:])

    def test_a_mesh_that_is_partitioned_differently_is_noticed(self):
        if ex45_resizes():
            self.skipTest("this ex45 may change its mesh")
        options = f"{PLUGIN} {COMMON} {PLEX}"
        model = record_and_train(tutorial("ex45.c"), [options], self.folder / "plex.model").model
        self.assertIn("partition", run(TOOL, f"info {model}").out)
        options += f" -ts_forecast_model {model}"
        self.assertEqual(self.parallel(tutorial("ex45.c"), options, 2)[1]["iterations"], 0)
        self.assert_fails(tutorial("ex45.c"), f"{options} -ts_type parareal", "partitioned differently", ranks=2)


@needs_python
class Python(Case):
    script = f"{Path(__file__).with_name('logistic.py')} {PLUGIN}"
    parallel_script = f"{script} -ts_type parareal -ts_parareal_groups 2 -ts_parareal_slices 4 -ts_parareal_rtol 0"

    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        os.environ.update(PYTHON)

    def test_same_output(self):
        for space in (1, 2):
            serial = run(sys.executable, self.script, ranks=space)
            self.assertEqual(serial.out.count("step"), 21)
            self.assertEqual(run(sys.executable, self.parallel_script, ranks=2 * space).out, serial.out)

    def test_every_rank_catches_a_failure_in_any_slice(self):
        for kind in ("nan", "exception"):
            for step in (1, 12, 20):
                with self.subTest(kind=kind, step=step):
                    result = run(sys.executable, f"{self.parallel_script} -{kind}_at {step}", ranks=4, timeout=60)
                    self.assertEqual(result.err.count("caught"), 4, result.err)

    def test_a_group_that_leaves_alone_does_not_hang_the_others(self):
        result = run(sys.executable, f"{self.parallel_script} -desert_at 3", ranks=2, timeout=60, check=False)
        self.assertNotEqual(result.status, 0)
        self.assertIn("would wait for ever", result.err)
