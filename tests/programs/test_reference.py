"""The paper's method on Burgers, against an independent implementation."""
import itertools
import json

import numpy as np
from numpy.testing import assert_allclose

from case import Case
from harness import BURGERS, ROOT, TOOL, distance, parareal, run
from problems import PAPERS_METHOD, PAPERS_POINTS, PAPERS_RUNS, TO_ROUND_OFF, mu

REFERENCE = json.loads((ROOT / "tests/fixtures/burgers_reference.json").read_text())
NAMES = {"BE": "beuler", "CN": "cn", "LF": "local", "GF": "global"}


class Reference(Case):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.model = cls.train_burgers("paper.model", PAPERS_RUNS, TO_ROUND_OFF, "-modes 100").model
        cls.method = f"{PAPERS_METHOD} -ts_forecast_model {cls.model} -ts_parareal_slices 10"

    def check_jumps(self, kind, points, options="", groups=1, space=1):
        for point in points:
            for pair, expected in point[kind].items():
                with self.subTest(mu=point["mu"], pair=pair):
                    init, coarse = (NAMES[name] for name in pair.split("-"))
                    report = parareal(BURGERS, f"{mu(point['mu'])} {self.method} {options} -ts_parareal_init {init} "
                                      f"-ts_parareal_coarse {coarse} -ts_parareal_rtol 0 -ts_parareal_safeguard 0 "
                                      f"-ts_error_if_step_fails 0 -ts_parareal_max_it {len(expected) - 1}",
                                      groups=groups, space=space)
                    assert_allclose(report["jumps"], expected, rtol=0.02)

    def test_serial_solution(self):
        for point, ranks in zip(REFERENCE["points"], (1, 3)):
            state, _ = self.serial(BURGERS, mu(point["mu"]), ranks)
            assert_allclose(np.linalg.norm(state), point["final_norm"], rtol=1e-8)
            for cell, value in point["final_cells"].items():
                assert_allclose(state[int(cell) - 1], value, rtol=1e-8)

    def test_singular_values(self):
        lines = [line.split() for line in run(TOOL, f"info {self.model}").out.splitlines()]
        found = {line[0]: float(line[1]) for line in lines if line[0].isdigit()}
        for mode, value in REFERENCE["singular_values"].items():
            assert_allclose(found[mode], value, rtol=1e-5)

    def test_jumps_of_the_full_model(self):
        self.check_jumps("full", REFERENCE["points"])

    def test_jumps_of_the_lspg_model(self):
        self.check_jumps("lspg", REFERENCE["points"], "-rom lspg")

    def test_jumps_of_the_lspg_model_on_two_by_two_ranks(self):
        self.check_jumps("lspg", REFERENCE["points"], "-rom lspg", groups=2, space=2)

    def test_the_papers_first_point_needs_no_iteration(self):
        reports = [parareal(BURGERS, f"{mu(point)} {self.method} -ts_parareal_coarse local -ts_parareal_rtol 5e-3")
                   for point in PAPERS_POINTS]
        self.assertEqual([report["iterations"] for report in reports], [0, 1])

    def test_all_twelve_pairs_give_the_serial_answer(self):
        truth, _ = self.serial(BURGERS, TO_ROUND_OFF)
        for init, coarse in itertools.product(NAMES.values(), ("beuler", "cn", "local")):
            with self.subTest(init=init, coarse=coarse):
                state, _ = self.parallel(BURGERS, f"{self.method} -ts_parareal_rtol 0 -ts_parareal_init {init} "
                                         f"-ts_parareal_coarse {coarse}")
                self.assertLess(distance(truth, state), 1e-13)

    def test_histories_do_not_depend_on_the_split(self):
        for pair in ("-ts_parareal_coarse local", "-ts_parareal_init local -ts_parareal_coarse beuler"):
            options = f"{self.method} {pair} -ts_parareal_rtol 0"
            truth, expected = self.parallel(BURGERS, options)
            for groups, space in ((2, 1), (1, 2), (2, 2), (4, 1)):
                with self.subTest(pair=pair, groups=groups, space=space):
                    state, report = self.parallel(BURGERS, options, groups, space)
                    assert_allclose(report["jumps"], expected["jumps"], rtol=1e-3 if space > 1 else 0)
                    self.assertLess(distance(truth, state), 1e-13)

    def test_reduced_models_follow_the_full_one(self):
        truth, _ = self.serial(BURGERS, "")
        for kind, ranks in (("lspg", 1), ("galerkin", 1), ("galerkin", 2)):
            state, _ = self.serial(BURGERS, f"-rom {kind} -ts_forecast_model {self.model}", ranks)
            self.assertLess(distance(truth, state), 1e-6)

    def test_a_small_lspg_model_forecasts_well_by_default(self):
        small = f"-rom lspg -rom_basis {self.model} -rom_modes 50"
        own = self.train_burgers("own.model", PAPERS_RUNS, small).model
        for model in (self.model, own):
            report = parareal(BURGERS, f"{small} -ts_forecast_model {model} -ts_parareal_slices 10 "
                              "-ts_parareal_rtol 5e-3 -ts_parareal_norm max")
            self.assertLess(report["jumps"][0], 5e-3)

    def test_the_ideal_case_needs_no_iteration(self):
        ideal = self.train_burgers("ideal.model", PAPERS_POINTS[:1], TO_ROUND_OFF, "-modes 100").model
        for memory, slices in ((1, 2), (2, 7), (4, 10), (6, 15)):
            report = parareal(BURGERS, f"-rom lspg {PAPERS_METHOD} -ts_forecast_model {ideal} -ts_parareal_rtol 5e-4 "
                              f"-ts_forecast_memory {memory} -ts_parareal_slices {slices} -ts_parareal_coarse local")
            self.assertEqual(report["iterations"], 0)
