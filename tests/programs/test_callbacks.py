"""Programs with habits that parallelism in time could upset, against their plain runs."""
from comparison import Comparison
from harness import run

ADAPTIVE = "-ts_rk_type 5dp -ts_adapt_type basic -ts_rtol 1e-9 -ts_atol 1e-9"
FIXED = "-ts_adapt_type none"


class Callbacks(Comparison):
    def check(self, name, options="", **how):
        self.check_like_plain(self.program(f"callbacks/{name}.c"), options, **how)

    def test_stage_hooks_that_clip_or_feed_the_function(self):
        self.check("stage_hooks", "-clip")
        self.check("stage_hooks", "-inflow")

    def test_a_monitor_that_changes_a_parameter(self):
        self.check("thermostat", notice="changed the function")
        self.check("thermostat", "-cycle", notice="changed the function")

    def test_a_monitor_that_changes_a_parameter_for_a_few_of_many_steps(self):
        self.check("thermostat", "-boost -ts_dt 0.001", may_refuse=True)

    def test_a_monitor_that_sets_the_converged_reason(self):
        self.check("thermostat", "-stop")

    def test_a_function_that_keeps_counters_and_a_warm_start(self):
        self.check("ratchet", "-warm")

    def test_a_function_that_remembers_its_largest_argument(self):
        self.check("ratchet", "-damage", may_refuse=True)

    def test_a_table_with_a_cached_index(self):
        self.check("table")

    def test_a_table_whose_index_only_goes_forward(self):
        self.check("table", "-forward", may_refuse=True)

    def test_nested_vectors(self):
        self.check("two_parts")

    def test_a_composite_dm(self):
        self.check("two_parts", "-composite")

    def test_a_dae_with_a_mass_matrix(self):
        for integrator in ("beuler", "bdf", "rosw", "arkimex"):
            options = f"{FIXED} -ts_type {integrator}"
            if integrator == "arkimex" and run(self.program("callbacks/circuit.c"), options, check=False).status != 0:
                self.skipTest("this PETSc's ARKIMEX finds no first slope for such a mass matrix")
            self.check("circuit", options)

    def test_two_ts_that_take_turns(self):
        dear = "-ts_parareal -ts_parareal_prices step=1e-3,function=2e-4,jacobian=4e-6,setup=4e-6,solve=1.5e-6"
        self.check("coupling", "-ts_dt 0.005", switch=dear)
        self.check("coupling", f"{ADAPTIVE} -ts_adapt_dt_max 0.005", switch=dear)

    def test_a_function_that_fails_outside_its_domain(self):
        self.check("domain", "-strict -ts_dt 0.005")

    def test_a_failure_in_the_first_step_of_a_slice_leaves_the_integrator_as_it_was(self):
        # Euler's start values are negative.
        for integrator in ("alpha -snes_fd", "ssp"):
            self.check("domain", f"-strict -ts_dt 0.005 -ts_type {integrator}",
                       switch="-ts_parareal -ts_parareal_init euler -ts_parareal_coarse none")

    def test_a_check_of_the_domain(self):
        self.check("domain", f"-check {ADAPTIVE} -ts_dt 1")

    def test_variable_bounds(self):
        self.check("bounds", "-snes_type vinewtonrsls")

    def test_a_forcing_with_jumps(self):
        self.check("pulse")
        self.check("pulse", f"{ADAPTIVE} -ts_adapt_dt_max 0.05")

    def test_a_clock_that_counts_down(self):
        # PETSc takes no negative steps, so those who go backward in time solve for -t.
        self.check("stage_hooks", "-inflow -ts_init_time -4 -ts_max_time 0")
        self.check("stage_hooks", f"-inflow -ts_init_time -5 -ts_max_time -1 {ADAPTIVE}")

    def test_a_second_order_form(self):
        self.check("second_order", "-snes_fd -ts_alpha_radius 0.7")

    def test_a_delay(self):
        self.check("history", "-delay", notice="changed the function")

    def test_a_random_force(self):
        self.check("history", "-noise", notice="keeps changing the function")

    def test_a_hook_that_interpolates(self):
        self.check("history", f"-samples {FIXED} -ts_rk_type 5dp")
