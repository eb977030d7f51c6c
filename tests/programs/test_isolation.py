"""The program's integrator, solver, matrices and input stay its own, against its plain run."""
import re
import shlex
import sys
from pathlib import Path

from case import PYTHON, needs_python
from comparison import Comparison
from harness import PLUGIN, TOOL, configured, distance, record_and_train, run
from problems import tutorial

TWO_GROUPS = ((2, 4),)
DIRECT = "-snes_type ksponly -ksp_type preonly -pc_type lu"
SWITCHES = ("-ts_parareal", "-ts_type parareal")


class Isolation(Comparison):
    def check(self, name, options="", splits=TWO_GROUPS, **how):
        self.check_like_plain(self.program(f"isolation/{name}.c"), options, splits=splits, **how)

    def check_with_coarse_steps(self, name, options=""):
        for coarse in ("tangent", "beuler"):
            self.check(name, options, switch=f"-ts_parareal -ts_parareal_coarse {coarse}")

    def test_a_kept_factorization(self):
        self.check_with_coarse_steps("kept_factorization")

    def test_a_lagged_preconditioner(self):
        self.check_with_coarse_steps("lagged_preconditioner", f"{DIRECT} -snes_lag_preconditioner -2")

    def test_a_matrix_that_the_function_shares(self):
        self.check_with_coarse_steps("shared_matrix")

    def test_a_rosenbrock_method_with_a_lagged_jacobian(self):
        self.check("rosw_lag", "-snes_lag_jacobian 7 -snes_lag_jacobian_persists", notice="lagged Jacobian")

    def test_the_integrator_is_kept_after_tsregister(self):
        for switch in SWITCHES:
            self.check("integrator_registered", switch=switch)
        self.check("integrator_registered", "-ts_type heun")

    @needs_python
    def test_the_integrator_is_kept_in_python(self):
        script = shlex.quote(str(Path(__file__).parent / "isolation/integrator_python.py"))
        for switch in SWITCHES:
            self.check_like_plain(sys.executable, script, splits=TWO_GROUPS, switch=switch, env=PYTHON)

    def test_a_program_that_asks_for_the_type(self):
        for integrator in ("rk", "cn"):
            self.check("type_query", f"-ts_adapt_type none -ts_type {integrator}")

    def test_ex31_which_asks_for_the_type(self):
        for integrator in ("rk", "cn"):
            self.check_like_plain(tutorial("ex31.c"), f"-ts_type {integrator} -ts_adapt_type none -dt 0.05",
                                  splits=TWO_GROUPS, atol=1e-6)

    def test_a_small_field_beside_a_large_one(self):
        for tolerances in ("", "-ts_atol 1e-14 -ts_rtol 1e-8"):
            self.check("small_field", f"{DIRECT} {tolerances}", splits=((2, 8),))

    def test_verification_sees_the_small_field(self):
        program = self.program("isolation/small_field.c")
        truth, _ = self.serial(program, DIRECT)
        state, report = self.parallel(program, f"{DIRECT} -ts_parareal_slices 8 -ts_parareal_coarse beuler "
                                      "-ts_parareal_verify -ts_parareal_max_it 0 -ts_parareal_safeguard 0 "
                                      "-ts_error_if_step_fails 0")
        self.assertLess(distance(truth, state), 1e-4)
        self.assertGreater(distance(truth[1::2], state[1::2]), 0.1)
        self.assertGreater(report["true_error"], 0.1)
        self.assertIn("1", report["worst_field"])

    def test_a_hook_that_looks_up_data_for_the_step(self):
        self.check("stale_step_hook", splits=((1, 4), (2, 2)), notice="changed the function")

    def test_a_parameter_from_the_standard_input(self):
        program, mpiexec = self.program("isolation/stdin_input.c"), configured("MPIEXEC_EXECUTABLE")

        def fed(command):
            return run("sh", f"-c {shlex.quote(f'echo 3 | {command}')}", cwd=self.folder, check=False, timeout=60)

        expected = fed(program).out
        self.assertNotEqual(expected, run(program).out)
        self.assert_same_print(fed(f"{mpiexec} -n 2 {TOOL} run {program}").out, expected, 1e-5)
        loaded = f"{program} {PLUGIN} -ts_parareal -ts_parareal_groups 2"
        for command in (loaded, f'sh -c "{loaded}; exit \\$?"'):
            unaided = fed(f"{mpiexec} -n 2 {command}")
            if unaided.status == 0:
                self.assert_same_print(unaided.out, expected, 1e-5)
            else:
                self.assertIn("groups differ", unaided.err)
        (self.folder / "input").write_text("3\n")
        each = f"sh -c 'exec {program} {PLUGIN} -ts_parareal -ts_parareal_groups 2 <input'"
        self.assert_same_print(run(mpiexec, f"-n 2 {each}", cwd=self.folder, timeout=60).out, expected, 1e-5)

    def test_a_setting_that_one_group_lacks_is_named_on_all_ranks(self):
        command = f"{self.program('isolation/differing_settings.c')} {PLUGIN} -ts_parareal -ts_parareal_groups 2"
        for extra in ("-ts_type ssp", "-ts_parareal_norm max", "-ts_parareal_verify", "-ts_parareal_safeguard 0"):
            with self.subTest(extra=extra):
                result = run(configured("MPIEXEC_EXECUTABLE"), f"-n 1 {command} : -n 1 {command} {extra}", check=False,
                             timeout=60)
                self.assertNotEqual(result.status, 0)
                named = re.findall(f"^error: .*{extra.split()[0]}", result.err, re.MULTILINE)
                self.assertEqual(len(named), 2, result.err)

    def test_newton_guesses_leave_the_answer_alone(self):
        program = tutorial("advection-diffusion-reaction/ex4.c")
        options = "-da_grid_x 100 -ts_type arkimex -ts_rtol 1e-7 -ts_atol 1e-7 -ts_exact_final_time matchstep"
        cases = [f"{PLUGIN} {options} -delta {delta}" for delta in (0.8, 0.9, 1.0, 1.1, 1.2)]
        model = record_and_train(program, cases, self.folder / "chemotaxis.model").model
        truth, _ = self.serial(program, f"{options} -delta 0.96")
        state, _ = self.serial(program, f"{options} -delta 0.96 {PLUGIN} -ts_forecast_model {model} "
                               "-ts_forecast_newton_guess")
        self.assertLess(distance(truth, state), 1e-5)
