"""Habits of real simulations that must not lead to a wrong answer in silence, against the plain run."""
import json
import sys
from pathlib import Path

from case import PYTHON, needs_python
from comparison import Comparison
from harness import PLUGIN, TOOL, run

IMPLICIT = "-snes_fd -pc_type none -ts_adapt_type none"
ADAPTIVE = "-ts_adapt_type basic -ts_rtol 1e-6 -ts_atol 1e-6"
# No solve is then too cheap for slices.
DEAR = "-ts_parareal -ts_parareal_prices step=1e-4,function=2e-5,jacobian=4e-6,setup=4e-6,solve=1.5e-6"
# Euler's start values are negative.
MADE_UP = "-ts_parareal -ts_parareal_init euler -ts_parareal_coarse none"
ONE, TWO = ((1, 5),), ((2, 2),)


class Habits(Comparison):
    def habit(self, name):
        return self.program(f"habits/{name}.c")

    def check(self, name, options="", splits=ONE, **how):
        self.check_like_plain(self.habit(name), options, splits=splits, **how)

    def sliced(self, name, options, groups=1, slices=8, check=True):
        return run(self.habit(name), f"{options} {PLUGIN} -ts_parareal -ts_parareal_groups {groups} "
                   f"-ts_parareal_slices {slices}", ranks=groups, cwd=self.folder, check=check, timeout=60)

    def report(self):
        return json.loads((self.folder / "report.json").read_text())


class StepControl(Habits):
    def test_no_slice_steps_over_a_dose(self):
        for integrator in ("bdf", "cn", "arkimex"):
            self.check("dose", f"{IMPLICIT} {ADAPTIVE} -ts_type {integrator} -ts_adapt_dt_max 0.2", rtol=1e-3,
                       splits=((1, 32),))

    def test_a_hook_that_limits_the_steps(self):
        self.check("dose", f"{IMPLICIT} {ADAPTIVE} -ts_type bdf -by_hook", rtol=1e-3, splits=((1, 32),))

    def test_a_monitor_that_changes_the_limits_gets_one_notice(self):
        options = f"{IMPLICIT} {ADAPTIVE} -ts_type bdf -near_dose"
        found = self.sliced("dose", options)
        self.assert_same_print(found.out, run(self.habit("dose"), options).out, 1e-3)
        self.assertEqual(found.err.count("changed the step control at time"), 1, found.err)


class WhatCallbacksLeave(Habits):
    def test_the_last_call_is_that_of_the_plain_run(self):
        for form in ("-ts_type euler", "", f"{IMPLICIT} -implicit -ts_type beuler",
                     f"{IMPLICIT} -implicit -ts_type bdf",
                     f"{IMPLICIT} -implicit -ts_type theta", f"{IMPLICIT} -split -ts_type arkimex"):
            for watcher in ("", "-monitor"):
                self.check("by_products", f"{form} {watcher}", atol=1e-5)
        self.check("by_products", f"{IMPLICIT} -implicit -ts_type bdf -hook", atol=1e-5, splits=((3, 3),))
        self.check("by_products", splits=TWO)

    def test_storing_the_solve_leaves_it_so(self):
        for switch in ("-ts_parareal -ts_parareal_slices 4", ""):
            found = run(self.habit("by_products"), f"{PLUGIN} {switch} -ts_forecast_learn store", cwd=self.folder)
            self.assert_same_print(found.out, run(self.habit("by_products")).out, 1e-5)

    def test_hooks_see_the_counts_of_their_own_step(self):
        exact = "-ts_parareal -ts_parareal_rtol 0"
        self.check("solver_counts", IMPLICIT, switch=exact, splits=((1, 5), (2, 2)))
        self.check("solver_counts", f"{IMPLICIT} -steer", switch=exact, notice="changed the step size")

    def test_a_cursor_is_noticed_although_the_table_ends_as_it_starts(self):
        self.check("shower", splits=TWO)
        for groups in (1, 2):
            self.assert_fails(self.habit("shower"), f"-cursor {PLUGIN} -ts_parareal -ts_parareal_groups {groups} "
                              "-ts_parareal_slices 2", "hidden state", ranks=groups)


class Slack(Habits):
    LOOSE = f"{IMPLICIT} -snes_lag_jacobian 1000 -snes_lag_jacobian_persists -snes_rtol 1e-3"

    def test_loose_solvers_are_no_hidden_state(self):
        self.check("loose_solver", self.LOOSE, rtol=1e-4, splits=((1, 7), (2, 4)))

    def test_their_error_is_reported_and_a_given_tolerance_not_excused(self):
        found = self.sliced("loose_solver", f"{self.LOOSE} -ts_parareal_rtol 1e-9 -ts_parareal_report report.json")
        self.assertIn("Tighten -snes_rtol", found.err)
        self.assertGreater(self.report()["estimated_error"], 1e-7)

    def test_they_do_not_hide_a_memory(self):
        self.check("loose_solver", f"{self.LOOSE} -memory", notice="keeps changing the function")


class GroupsThatDiffer(Habits):
    def refuses(self, name, options, what):
        self.assert_fails(self.habit(name), f"{options} {PLUGIN} -ts_parareal -ts_parareal_groups 2", "groups differ",
                          what, ranks=2)

    def test_late_in_the_time_span(self):
        self.refuses("shower", "-rain", "function")

    def test_in_an_event(self):
        self.refuses("shower", "-threshold", "events")

    def test_in_an_initial_state_of_the_same_norm(self):
        self.refuses("shower", "-shift", "initial state")

    def test_the_gradient_is_that_of_the_first_groups_cost(self):
        self.check("twin_experiment", splits=((2, 4),))

    def test_in_what_only_the_adjoint_calls(self):
        self.refuses("twin_experiment", "-own_jacobian", "derivatives")


class Stopping(Habits):
    # A call of the function takes a millisecond.
    LONG = "-ts_type euler -ts_dt 0.01 -ts_max_time 100 -count"
    SLOW = "-ts_parareal_prices step=1e-3,function=1e-3,jacobian=2e-3,setup=4e-6,solve=1.5e-6"

    def counts(self, options, groups=2):
        out = self.sliced("stopping", f"{self.LONG} {self.SLOW} {options}", groups=groups, slices=groups).out
        return {line.split()[0]: int(line.split()[1]) for line in out.splitlines()[:3]}

    def test_the_first_groups_decision_holds_for_all(self):
        for options in ("-later_at 90", "-later_at 130", "-later_at 90 -by_monitor", "-later_at 130 -by_monitor"):
            self.check("stopping", f"-stop_at 110 {options}", splits=((3, 3),))
        self.check("stopping", "-by_signal", splits=TWO)

    def test_also_in_a_serial_solve(self):
        self.check("stopping", "-stop_at 110 -later_at 90 -ts_type glee -ts_adapt_type none", splits=TWO,
                   notice="solving serially")

    def test_groups_that_leave_a_loop_of_solves_at_different_times(self):
        for later in (2, 4):
            (self.folder / "state").unlink(missing_ok=True)
            found = self.sliced("legs", f"-later_legs {later}", groups=2)
            self.assertTrue((self.folder / "state").stat().st_size > 0)
            self.assert_same_print(found.out, run(self.habit("legs"), cwd=self.folder).out, 1e-6)

    def test_a_job_that_stops_by_the_clock_keeps_its_work(self):
        for limit in (1000, 3000):
            found = self.counts(f"-by_calls {limit}")
            self.assertLess(found["calls"], 2 * limit)
            self.assertGreater(found["steps"], limit / 3)

    def test_a_sigterm_during_a_window_leaves_the_plain_state_of_some_step(self):
        program, options = self.habit("stopping"), self.LONG.removesuffix("-count")
        out = run(TOOL, f"run {self.SLOW} -ts_parareal_report report.json -- {program} {options} -term_at 3000",
                  ranks=2, cwd=self.folder, timeout=60).out
        self.assertIn("CONVERGED_USER", out)
        self.assertGreater(self.report()["windows"], 0)
        self.assert_same_print(out, run(program, f"{options} -stop_at {out.split()[1]}").out, 1e-6)

    def test_the_delay_can_be_given(self):
        self.assertLess(self.counts("-ts_parareal_max_delay 0.6", groups=3)["silence"], 900)
        self.assertGreater(self.counts("-ts_parareal_max_delay 1e9", groups=3)["silence"], 3000)
        self.assert_fails(self.habit("stopping"), f"{PLUGIN} -ts_parareal -ts_parareal_max_delay 0", "above 0")

    def test_a_long_serial_finish_is_taken_in_sight(self):
        options = f"{self.LONG} {self.SLOW} -ts_parareal_max_delay 1 -ts_parareal_max_it 0"
        found = self.sliced("stopping", options, slices=32)
        self.assertIn("taking serial steps for a while", found.err)
        self.assert_same_print(found.out.splitlines()[-1], run(self.habit("stopping"),
                                                               self.LONG).out.splitlines()[-1], 1e-6)


class OtherHabits(Habits):
    def test_a_step_size_from_what_the_function_has_noted(self):
        self.check("courant", notice="changed the step size")

    def test_a_delay_whose_past_a_monitor_keeps(self):
        for options in ("", "-held"):
            self.check("delayed", options, notice="changed the function")

    def test_a_clock_far_from_zero(self):
        self.check("calendar", rtol=1e-6)

    def test_a_random_force(self):
        self.check("noisy", notice="keeps changing the function")
        self.assert_fails(self.habit("noisy"), f"-in_function {PLUGIN} -ts_parareal -ts_parareal_slices 4",
                          "hidden state")

    def test_a_hook_that_takes_steps_back(self):
        self.check("retries", notice="changed the time")


class MadeUpStates(Habits):
    def test_a_trap_there_costs_time_only(self):
        self.check("trapped", switch=MADE_UP, splits=((1, 5), (2, 4)))
        self.check("trapped")

    def test_a_trap_at_a_real_state_springs(self):
        plain = run(self.habit("trapped"), "-real", check=False)
        if plain.status == 0:
            self.skipTest("this processor has no traps")
        found = self.sliced("trapped", "-real", check=False)
        self.assertEqual(found.status, plain.status)
        self.assertIn("floating point", found.err)

    def check_python(self, options, **how):
        self.check_like_plain(sys.executable, f"{Path(__file__).parent}/habits/raising.py {options}", env=PYTHON,
                              splits=ONE, switch=MADE_UP, **how)

    @needs_python
    def test_an_exception_there_costs_time_only(self):
        self.check_python("")

    @needs_python
    def test_an_exception_at_a_real_state_reaches_the_program(self):
        script = f"{Path(__file__).parent}/habits/raising.py"
        plain, found = (run(sys.executable, f"{script} -real {options}", env=PYTHON).out
                        for options in ("", f"{PLUGIN} -ts_parareal -ts_parareal_slices 5"))
        self.assertIn("caught KeyError", plain)
        self.assert_same_print(found, plain, 1e-5)

    @needs_python
    def test_a_callback_can_still_end_the_program(self):
        script = f"{Path(__file__).parent}/habits/raising.py"
        plain, found = (run(sys.executable, f"{script} -leave {options}", env=PYTHON, check=False)
                        for options in ("", f"{PLUGIN} -ts_parareal -ts_parareal_slices 5"))
        self.assertEqual((found.status, found.out), (plain.status, plain.out))


class ShortSolves(Habits):
    def test_they_make_the_calls_of_the_plain_run_and_one_notice(self):
        for options in ("-length 0.04", "-length 0.2", f"-length 0.2 -ts_rk_type 5dp {ADAPTIVE}"):
            with self.subTest(options):
                found = self.sliced("many_solves", f"-legs 50 -count {options}", groups=2, slices=2)
                self.assert_same_print(found.out, run(self.habit("many_solves"), f"-legs 50 -count {options}").out,
                                       1e-6)
                self.assertEqual(found.err.count("too short to gain"), 1, found.err)

    def test_a_long_one_after_them_is_parallel(self):
        self.check("many_solves", "-legs 5 -length 0.04 -then_long", notice="too short")
        self.sliced("many_solves", "-legs 5 -length 0.04 -then_long -ts_parareal_report report.json")
        self.assertEqual(self.report()["slices"], 8)


class WhereTheProgramLooks(Habits):
    def test_at_output_times(self):
        self.check("lookouts", "-snes_fd -ts_type arkimex -ts_adapt_type basic", rtol=2e-6, splits=((1, 8),),
                   switch="-ts_parareal -ts_parareal_rtol 1e-6")

    def test_in_the_indicator_of_an_event(self):
        options = "-detect -ts_dt 0.01"
        self.assert_same_print(self.sliced("lookouts", options, slices=16).out, run(self.habit("lookouts"),
                                                                                    options).out,
                               1e-6)

    def test_solves_that_continue_share_the_tolerance(self):
        options = "-legs 20 -length 1 -ts_dt 0.004"
        found = self.sliced("many_solves", f"{options} {DEAR}")
        self.assert_same_print(found.out, run(self.habit("many_solves"), options).out, 1e-6)
        self.assertNotRegex(found.err, "amplif|too short")

    def test_an_error_that_later_solves_amplify_is_reported(self):
        options = "-unstable -legs 8 -length 2 -ts_dt 0.004"
        found = self.sliced("many_solves", f"{options} {DEAR} -ts_parareal_report report.json")
        ours, truth = (float(out.split()[-1]) for out in (found.out, run(self.habit("many_solves"), options).out))
        self.assertGreater(abs(ours / truth - 1), 1e-5)
        self.assertGreater(self.report()["estimated_error"], abs(ours / truth - 1) / 10)
        self.assertEqual(found.err.count("amplified the error of earlier solves"), 1, found.err)

    def test_finite_differences_get_a_notice_and_other_solves_none(self):
        options = f"-legs 3 -length 20 -ts_rk_type 3bs -ts_adapt_type basic -ts_rtol 1e-7 -ts_atol 1e-7 {DEAR}"
        for increment, notices in ((1e-8, 1), (0, 0), (0.01, 0)):
            found = self.sliced("many_solves", f"{options} -increment {increment}")
            self.assertEqual(found.err.count("finite differences"), notices, found.err)
