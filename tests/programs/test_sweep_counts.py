"""The course that solves of PETSc's tutorials take on 32 slices with the defaults, in sweeps and steps."""
from case import Case
from harness import BURGERS, distance, read_vectors
from problems import tutorial
from programs import PROGRAMS, REACTION, UNSEEN, Program

FIXED = "-ts_adapt_type none"


class SweepCounts(Case):
    models = {}

    def solve(self, program, options="", trained=True, groups=1):
        """The distance from the plain run, and the report."""
        case = f"{program.at(UNSEEN)} -nox"
        if trained:
            if case not in self.models:
                self.models[case] = program.train(self.folder / f"{len(self.models)}.model").model
            options += f" -ts_forecast_model {self.models[case]}"
        state, report = self.parallel(program.path(), f"{case} -ts_parareal_slices 32 {options}", groups)
        self.assertEqual(report["reason"], "CONVERGED_TOLERANCE")
        return distance(self.serial(program.path(), case)[0], state), report

    def test_a_forecast_repeats_the_error_of_fixed_steps(self):
        for integrator in ("bdf", "alpha -ts_alpha_radius 0.2", "arkimex -ts_arkimex_type 2e"):
            with self.subTest(integrator=integrator):
                options = f"-da_grid_x 60 -ts_type {integrator} {FIXED} -ts_dt 2e-4 -ts_max_time 0.3"
                error, report = self.solve(Program(f"{REACTION}ex3.c", options, "", "-a", 0.8, 1.2), groups=2)
                self.assertEqual(report["iterations"], 0)
                self.assertLess(error, 1e-6)

    def test_info_gives_each_decision_with_its_numbers(self):
        out = self.parallel(BURGERS, "-cells 100 -steps 400 -ts_parareal_slices 8 -info :sys")[1]["out"]
        self.assertRegex(out, r"Parareal: sweep 0 up to slice 8, largest jump \S+: estimate by 'tangent'")
        self.assertRegex(out, r"Parareal: sweep 0 .* weighted error \S+: correct by 'tangent': a sweep costs \S+,")
        self.assertRegex(out, r"Parareal: sweep \d .*: stop: the tolerance is met")

    def test_an_adaptive_program_takes_one_even_sweep(self):
        error, report = self.solve(PROGRAMS["chemotaxis"])
        self.assertEqual(report["iterations"], 0)
        # Its front is unstable, so the check for growth takes the steps of a slice twice more.
        self.assertLess(report["critical_path_steps"], report["steps"] * (1 / 15 + 2 / 25))
        self.assertTrue(report["estimated_error"] / 10 < error < 1e-6)

    def test_two_slices_are_fitted_as_well_as_many(self):
        error, report = self.solve(PROGRAMS["chemotaxis"], "-ts_parareal_slices 2", groups=2)
        self.assertEqual(report["iterations"], 0)
        self.assertLess(error, 1e-6)

    def test_steps_at_the_limit_of_stability_are_not_iterated_against(self):
        _, report = self.solve(PROGRAMS["spectral-burgers"], "-ts_parareal_verify")
        self.assertLessEqual(report["iterations"], 1)
        self.assertLess(report["true_error"], 1e-4)

    def test_a_fast_transition_spoils_only_its_own_slices(self):
        error, report = self.solve(Program("eimex/ct_vdp_imex.c", f"-ts_dt 1e-4 {FIXED}", "", "-eps", 1e-3, 2e-3))
        self.assertLess(report["critical_path_steps"], report["steps"] / 5)
        self.assertLess(error, 1e-6)

    def test_a_window_that_ends_early_leaves_room_for_the_next(self):
        program = Program("hamiltonian/ex1.c", "-ts_max_time 2", "", "-omega", 60, 64)
        _, report = self.solve(program, "-ts_parareal_verify")
        self.assertGreater(report["windows"], 1)
        self.assertLess(report["true_error"], 1e-6)

    def test_slices_are_cut_anew_if_the_steps_fall_unevenly(self):
        error, report = self.solve(PROGRAMS["reaction"], trained=False)
        self.assertLess(report["critical_path_steps"], report["steps"] / 2.5)
        # The plain run is itself 2e-6 from a finer one.
        self.assertLess(error, 3e-6)

    def test_a_monitor_sees_every_step_within_the_tolerance(self):
        def steps(run, options):
            run(tutorial("power_grid/ex2.c"), f"{PROGRAMS['swing'].at(UNSEEN)} -ts_dt 0.01 {options} "
                f"-ts_monitor_solution binary:{self.folder / 'steps'}")
            return read_vectors(self.folder / "steps")

        plain, parallel = steps(self.serial, ""), steps(self.parallel, "-ts_parareal_slices 32")
        self.assertEqual(len(plain), len(parallel))
        self.assertTrue(0 < max(map(distance, plain, parallel)) < 1e-6)
