"""Blocks, the reduced scan and probes on real programs, against their plain runs."""
import shutil
from pathlib import Path

from comparison import Comparison
from harness import TOOL, distance, run
from problems import tutorial

# As with a Krylov solver: a link costs as much as a step.
DEAR_LINKS = "-ts_parareal_prices step=1e-3,function=2e-5,jacobian=2e-4,setup=1e-4,solve=5e-4"
MANY = f"-ts_parareal_slices 32 {DEAR_LINKS} -info :sys"
BDF = "-ts_type bdf -ts_adapt_type none"
ADAPTIVE = "-ts_type rosw -ts_rtol 1e-8 -ts_atol 1e-8"
CAVITY = "-da_refine 1 -grashof 100 -lidvelocity 10 -ts_dt 0.002 -ts_max_time 0.512 -ts_max_steps 256"
# Stored solves this near forecast each other within the tolerance.
KAPPAS = (0.1, 0.1008, 0.0992, 0.1004, 0.0996)
ACCEPTED_BY_PROBES = r"tangent may amplify .*\n.*stop: the tolerance is met"


class ManySlices(Comparison):
    def solve(self, program, options, more="", groups=1, space=1, within=1e-6):
        """What -info has said, and the report."""
        state, report = self.parallel(program, f"{options} {MANY} {more}", groups, space)
        self.assertLess(distance(self.serial(program, options, space)[0], state), within)
        lines = [line for line in report["out"].splitlines() if "Parareal" in line and line.startswith("[0]")]
        return "\n".join(lines), report

    def learn(self, name, options=""):
        store = self.folder / name
        for kappa in KAPPAS:
            self.parallel(self.program("scale/rod.c"), f"{options} {MANY} -kappa {kappa} -ts_forecast_learn {store}")
        self.assertTrue((store / "probes").exists())
        return store

    def test_blocks_and_the_scan_with_a_mass_matrix_a_history_adaptive_steps_and_a_dae(self):
        rod = self.program("scale/rod.c")
        cases = ((rod, "", 3, 2), (rod, BDF, 4, 1), (rod, ADAPTIVE, 3, 1), (tutorial("ex26.c"), CAVITY, 2, 1))
        for chain, name in (("blocks", "block chain"), ("scan", "reduced scan")):
            for program, options, groups, space in cases:
                with self.subTest(chain=chain, options=options):
                    said, report = self.solve(program, options, f"-ts_parareal_chain {chain}", groups, space)
                    self.assertIn(f"correct by '{name}'", said)
                    self.assertNotIn("its defects are large", said)
                    self.assertEqual(report["reason"], "CONVERGED_TOLERANCE")

    def test_prices_decide_between_the_chain_and_the_others(self):
        rod = self.program("scale/rod.c")
        self.assertNotIn("estimate by 'tangent'", self.solve(rod, "")[0])
        said = self.solve(rod, "", "-ts_parareal_prices step=1e-3,function=2e-5,jacobian=5e-4,setup=5e-4,solve=2e-6")[0]
        self.assertRegex(said, "estimate by 'tangent'")
        self.assertNotRegex(said, "block chain|reduced scan")

    def test_a_store_gets_probes_that_stop_a_solve_on_any_split(self):
        for name, options in (("theta", ""), ("bdf", BDF)):
            store = self.learn(name, options)
            for groups, space, kappa in ((1, 1, 0.1002), (3, 2, 0.0998)):
                with self.subTest(options=options, groups=groups):
                    said, _ = self.solve(self.program("scale/rod.c"), f"{options} -kappa {kappa}",
                                         f"-ts_forecast_learn {store}", groups, space)
                    self.assertRegex(said, ACCEPTED_BY_PROBES)

    def test_probes_of_stable_cases_do_not_accept_one_that_has_turned_unstable(self):
        for frequency in (0, 20):
            with self.subTest(frequency=frequency):
                options = f"-frequency {frequency}"
                store = self.learn(f"stable-{frequency}", options)
                said, _ = self.solve(self.program("scale/rod.c"), f"{options} -kappa 0.1002 -growth 13",
                                     f"-ts_forecast_learn {store}", 2)
                self.assertRegex(said, r"tangent may amplify .*\n.*estimate by")

    def test_a_named_file_is_made_once_and_serves_adaptive_steps(self):
        rod, probes = self.program("scale/rod.c"), self.folder / "adaptive.probes"
        more = f"-ts_parareal_probes {probes}"
        self.assertIn("making probes", self.solve(rod, ADAPTIVE, more, 2)[0])
        made = probes.read_bytes()
        self.assertIn("the probes find", self.solve(rod, ADAPTIVE, more, 2)[0])
        report = self.solve(rod, "", more, 2)[1]
        self.assertRegex(report["err"], "going without the probes in .*Delete the file")
        self.assertEqual(probes.read_bytes(), made)

    def test_a_file_that_is_foreign_or_damaged_costs_time_only_and_stays(self):
        rod, probes = self.program("scale/rod.c"), self.folder / "named.probes"
        more = f"-ts_parareal_probes {probes}"
        self.solve(rod, "", more)
        sound = probes.read_bytes()
        flipped = sound[:-99] + bytes([sound[-99] ^ 1]) + sound[-98:]
        for content, cause in ((b"notes", "not a pintcast file"), (sound[:-8], "truncated"), (flipped, "checksum")):
            with self.subTest(cause=cause):
                probes.write_bytes(content)
                self.assertRegex(self.solve(rod, "", more, 2)[1]["err"], f"pintcast: Cannot use .*{cause}")
                self.assertEqual(probes.read_bytes(), content)

    def test_the_first_version_of_the_file(self):
        probes = shutil.copy(Path(__file__).parents[1] / "fixtures/version1.probes", self.folder)
        self.assertRegex(run(TOOL, f"info {probes}").out, "(?s)Adjoint probes.*unknowns: 10.*slices: 8")
        said, _ = self.solve(self.program("scale/rod.c"), "-da_grid_x 10",
                             f"-ts_parareal_slices 8 -ts_parareal_probes {probes}")
        self.assertRegex(said, ACCEPTED_BY_PROBES)
