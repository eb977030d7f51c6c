"""Small versions of the applications of the benchmark, against their plain runs."""
import importlib.util
import re
import sys
import unittest
from pathlib import Path
from unittest import mock

from applications import APPLICATIONS, FOLDER
from case import PYTHON, needs_python
from comparison import Comparison
from harness import distance
from problems import tutorial

# About those of the large versions, where a coarse solve does not pay.
PRICES = "-ts_parareal_prices step=1e-2,function=7e-4,jacobian=2e-2,setup=3e-2,solve=2e-3"
needs_fenics = unittest.skipUnless(importlib.util.find_spec("dolfinx"), "FEniCSx is not installed")


class Applications(Comparison):
    def command(self, name, number):
        application = APPLICATIONS[name]
        options = f"{application.case(number)} {application.small}"
        if application.needs_fenics():
            return Path(sys.executable), f"{FOLDER / application.source} {options}"
        own = (FOLDER / application.source).exists()
        return self.program(f"applications/{application.source}") if own else tutorial(application.source), options

    def solve(self, name, number, more="", own="", groups=1, space=1):
        program, options = self.command(name, number)
        return self.parallel(program, f"{options} {own} -ts_parareal_slices 32 {PRICES} {more}", groups, space)

    def check(self, name, number, more="", own="", groups=1, space=1, within=1e-6):
        state, report = self.solve(name, number, more, own, groups, space)
        program, options = self.command(name, number)
        self.assertLess(distance(self.serial(program, f"{options} {own}", space)[0], state), within)
        return report

    def first_and_sixth(self, name, more="", own="", within=1e-6):
        learn = f"-ts_forecast_learn {self.folder / ('store-' + name + own.replace(' ', ''))} {more}"
        first = self.check(name, 0, learn, own, within=within)
        for number in range(1, 5):
            self.solve(name, number, learn, own)
        return first, self.check(name, 5, learn, own, within=within)

    def test_a_first_solve_takes_few_sweeps_and_the_sixth_one(self):
        for name, linearization in (("multigrid", "program"), ("matrix-free", "program"), ("linear", "program"),
                                    ("brusselator", "coloring"), ("poroelasticity", "program"), ("reactor", "program")):
            with self.subTest(name):
                first, sixth = self.first_and_sixth(name)
                self.assertEqual((first["reason"], first["linearization"]), ("CONVERGED_TOLERANCE", linearization))
                self.assertLessEqual(first["iterations"], 5)
                self.assertEqual((sixth["init"], sixth["iterations"]), ("learned", 0))

    def test_an_approximate_jacobian_gives_way_to_colouring(self):
        prices = "-ts_parareal_prices step=8e-3,function=2e-4,jacobian=1e-3,setup=7e-4,solve=3e-4"
        report = self.check("soil", 0, prices)
        self.assertEqual((report["reason"], report["linearization"]), ("CONVERGED_TOLERANCE", "coloring"))

    def test_an_adaptive_solve_whose_first_step_exceeds_its_slice_has_a_tangent(self):
        first, sixth = self.first_and_sixth("adaptive", within=3e-5)
        self.assertLessEqual(first["serial_steps"], 30)
        self.assertEqual((sixth["linearization"], sixth["iterations"], sixth["notices"]), ("program", 0, []))

    def test_later_sweeps_start_newtons_method_from_the_last(self):
        warm, cold = (self.check("reactor", 0, f"-ts_forecast_learn {self.folder / name} {more}")
                      for name, more in (("warm", ""), ("cold", "-ts_forecast_newton_guess 0")))
        self.assertEqual(warm["iterations"], cold["iterations"])
        self.assertLess(warm["nonlinear_iterations"], 0.9 * cold["nonlinear_iterations"])

    def test_a_saddle_point_with_a_null_space_keeps_the_programs_preconditioner(self):
        options = ("-dm_plex_simplex 0 -dm_plex_box_faces 2,2 -dm_plex_separate_marker -sol_type cubic_trig "
                   "-vel_petscspace_degree 2 -pres_petscspace_degree 1 -temp_petscspace_degree 1 -ts_dt 0.002 "
                   "-ts_max_steps 64 -ts_max_time 100 -snes_lag_jacobian 40 -snes_lag_jacobian_persists "
                   "-ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_0_fields 0,2 -pc_fieldsplit_1_fields 1 "
                   "-pc_fieldsplit_type schur -fieldsplit_0_pc_type lu -fieldsplit_pressure_pc_type jacobi "
                   "-snes_rtol 1e-10 -ts_parareal_slices 16 -ts_parareal_verify -info :sys "
                   "-ts_parareal_prices step=1e-2,function=1e-3,jacobian=2e-3,setup=1e-4,solve=1e-4")
        _, report = self.parallel(tutorial("ex76.c"), options)
        self.assertIn("with the program's preconditioner misses", report["out"])
        self.assertEqual(report["reason"], "CONVERGED_TOLERANCE")
        self.assertLess(max(report["true_error"], report["estimated_error"]), 1e-6)

    def test_groups_of_several_ranks(self):
        for name in ("multigrid", "matrix-free", "reactor"):
            with self.subTest(name):
                report = self.check(name, 0, own="-ts_max_steps 128", groups=2, space=2)
                self.assertEqual(report["linearization"], "program")

    def test_a_constant_operator_is_factored_once_for_each_shift(self):
        report = self.check("linear", 0, "-log_view -ts_parareal_chain plain")
        self.assertGreater(report["iterations"], 1)
        self.assertLessEqual(int(re.search(r"MatLUFactorNum +(\d+)", report["out"]).group(1)), 4)

    def test_a_coarse_solve_that_is_left_out_is_named(self):
        report = self.check("multigrid", 0)
        self.assertEqual(report["init"], "none")
        self.assertIn("going without the initializer 'survey': it would cost more than it saves", report["notices"])

    def test_a_serial_finish_teaches_and_is_not_done_again(self):
        learn = f"-ts_forecast_learn {self.folder / 'serial'} -ts_parareal_max_it 0"
        self.assertEqual(self.solve("multigrid", 0, learn)[1]["reason"], "CONVERGED_SERIAL")
        report = self.check("multigrid", 1, learn)
        self.assertEqual((report["init"], len(report["jumps"])), ("learned", 1))
        self.assertLess(report["jumps"][0], 0.1)

    @needs_python
    @needs_fenics
    def test_fenics_with_hypre_and_with_a_lifting_that_reads_the_last_shift(self):
        with mock.patch.dict("os.environ", PYTHON):
            for name, own in (("fenics-heat", ""), ("fenics-flow", "-pc_factor_mat_solver_type umfpack")):
                with self.subTest(name):
                    report = self.check(name, 0, own=own)
                    self.assertEqual((report["reason"], report["linearization"]), ("CONVERGED_TOLERANCE", "program"))
