"""Run and model files, and the pintcast command."""
import shlex
import shutil

import numpy as np
from numpy.testing import assert_allclose

from case import Case
from harness import BURGERS, PLUGIN, TOOL, parareal, read_vectors, run, table, write_vectors
from problems import PAPERS_RUNS, mu, tutorial


class Tool(Case):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.training = cls.train_burgers("good.model", PAPERS_RUNS, training="-modes 30")
        cls.runs = " ".join(path.name for path in cls.training.runs)
        for i, point in enumerate([*PAPERS_RUNS, (1.6, 0.021)]):
            run(BURGERS, f"{mu(point)} -ts_monitor_solution binary:petsc{i}", cwd=cls.folder)
        states = np.array([read_vectors(cls.folder / f"petsc{i}") for i in range(5)])
        cls.changes = states[:, 1:] - states[:, :1]
        modes = np.linalg.svd(np.concatenate(cls.changes[:4]).T, full_matrices=False)[0][:, :30]
        cls.traces = cls.changes @ modes

    def tool(self, options, ranks=1):
        return run(TOOL, options, ranks=ranks, cwd=self.folder).out

    def test_petsc_vectors_and_several_ranks_train_the_same_model(self):
        expected = self.tool("info good.model").splitlines()[1:-3]
        for options, ranks in (("-dt 0.1 petsc0 petsc1 petsc2 petsc3", 1), (self.runs, 3)):
            self.assertEqual(self.tool(f"train -o same.model -modes 30 {options}", ranks).splitlines()[1:-3], expected)

    def test_runs_move_between_rank_counts(self):
        options = f"{PLUGIN} -da_refine 1 -ts_dt 0.01 -ts_max_steps 12 -lidvelocity 10 -pc_type redundant"
        run(tutorial("ex26.c"), f"{options} -ts_forecast_record four.run", ranks=4, cwd=self.folder)
        self.tool("train -o four.model four.run", ranks=2)
        for space in (1, 3):
            report = parareal(tutorial("ex26.c"), f"{options} -ts_forecast_model four.model -ts_parareal_slices 3",
                              space=space, cwd=self.folder)
            self.assertEqual(report["iterations"], 0)

    def test_odd_paths(self):
        name = shlex.quote("my runs, v2: été")
        (self.folder / "my runs, v2: été").mkdir()
        run(BURGERS, f"-ts_forecast_record {name}/{name}", cwd=self.folder)
        self.tool(f"train -o {name}/{name}.model {name}/{name}")
        report = parareal(BURGERS, f"-ts_forecast_model {name}/{name}.model -ts_parareal_slices 3", cwd=self.folder)
        self.assertEqual(report["iterations"], 0)

    def test_bad_files_are_named_with_their_cause(self):
        whole = self.training.model.read_bytes()
        middle = len(whole) // 2
        for cause, content in (("is empty", b""), ("not a pintcast file", b"# notes\n" * 40),
                               ("is truncated", whole[:middle]), ("more bytes", whole + bytes(8)),
                               ("checksum", whole[:middle] + b"\x55\xAA" + whole[middle + 2:]),
                               ("version 2 is newer", whole[:15] + b"\x02" + whole[16:])):
            with self.subTest(cause=cause):
                (self.folder / "bad").write_bytes(content)
                self.assert_fails(TOOL, "info bad", "'bad'", cause, ranks=2)

    def test_damage_that_one_group_meets_stops_all(self):
        damaged = bytearray(self.training.model.read_bytes())
        damaged[-8 * 121 * 20:-8 * 121 * 2] = bytes(8 * 121 * 18)
        (self.folder / "late.model").write_bytes(damaged)
        self.assert_fails(BURGERS, "-ts_type parareal -ts_parareal_groups 2 -ts_forecast_model late.model",
                          "'late.model'", "checksum", ranks=4)

    def test_a_run_that_does_not_fit_is_named(self):
        write_vectors(self.folder / "nan", [np.full(500, np.nan if i == 7 else 1.0) for i in range(251)])
        self.assert_fails(TOOL, f"train -o no.model -dt 0.1 {self.runs} nan", "'nan'", "NaN", "step 7", ranks=2)
        self.assert_fails(TOOL, "train -o no.model petsc0", "'petsc0'", "-dt")
        run(BURGERS, "-cells 20 -ts_forecast_record odd.run", cwd=self.folder)
        self.assert_fails(TOOL, f"train -o no.model odd.run {self.runs}", "'odd.run' does not fit", "20 unknowns")
        self.assertFalse((self.folder / "no.model").exists())

    def test_runs_of_different_step_counts_train_one_model(self):
        run(BURGERS, "-steps 200 -ts_forecast_record uneven.run", cwd=self.folder)
        self.tool(f"train -o uneven.model uneven.run {self.runs}")
        report = parareal(BURGERS, "-ts_forecast_model uneven.model -ts_parareal_slices 5 -ts_parareal_verify",
                          cwd=self.folder)
        self.assertEqual(report["init"], "global")
        self.assertLess(report["jumps"][0], 0.05)
        self.assertLess(report["true_error"], 1e-6)

    def test_inputs_are_never_overwritten(self):
        first = self.training.runs[0]
        before = first.read_bytes()
        (self.folder / "link").symlink_to(first)
        for options in (f"-o {first} {self.runs}", f"-o link {self.runs}", f"-o {self.runs}"):
            self.assert_fails(TOOL, f"train {options}", "would be overwritten")
        self.assertEqual(first.read_bytes(), before)

    def test_a_full_disk_or_a_kill_leaves_the_older_file(self):
        limit = "trap '' XFSZ; ulimit -f 100; export PMIX_MCA_gds=hash UCX_TLS=self; exec"
        for source, command in ((self.training.model, f"{TOOL} train -o old {self.runs}"),
                                (self.training.runs[0], f"{BURGERS} -ts_forecast_record old")):
            shutil.copy(source, self.folder / "old")
            self.assert_fails("sh", f'-c "{limit} {command}"', "Cannot write 'old'")
            self.assertEqual((self.folder / "old").read_bytes(), source.read_bytes())
        self.assertEqual(list(self.folder.glob(".pintcast*")), [])
        killed = run("timeout", f"-s KILL 1.5 {BURGERS} -cells 20 -steps 9000000 -ts_forecast_record old",
                     cwd=self.folder, check=False)
        self.assertNotEqual(killed.status, 0)
        self.assertEqual((self.folder / "old").read_bytes(), self.training.runs[0].read_bytes())

    def test_bad_usage(self):
        for options, phrase in (("", "No command"), ("trian", "Unknown command"), (f"train {self.runs}", "-o MODEL"),
                                ("train -o x", "no runs"), ("train -o x -mode 3 a", "Unknown option '-mode'"),
                                ("train -o x -modes 1.5 a", "whole number"), ("train -o x -energy 2 a", "energy is 2"),
                                ("train -o x -modes 2 -energy 0.9 a", "not both"), ("plan good.model", "-cores"),
                                ("stability good.model -slices 50", "longer than a slice")):
            with self.subTest(options=options):
                self.assert_fails(TOOL, options, phrase)

    def test_projection_errors_agree_with_numpy(self):
        found = table(self.tool("project good.model petsc4 -dt 0.1", ranks=2))
        for mode in (0, 9, 29):
            trace, basis = self.traces[4, :, mode], np.linalg.qr(self.traces[:4, :, mode].T)[0]
            expected = [np.linalg.norm(trace - basis @ (basis.T @ trace)) / np.linalg.norm(trace),
                        np.linalg.norm(trace) / np.linalg.norm(self.traces[4])]
            assert_allclose(found[mode, 1:], expected, rtol=1e-3)
            printed = table(self.tool(f"basis good.model -mode {mode + 1}"))[:, 1:]
            assert_allclose(printed @ printed.T, basis @ basis.T, atol=1e-6)

    def test_stability_constants_agree_with_numpy(self):
        found = table(self.tool("stability good.model -slices 10 -memory 8 -local_modes 3 -local_energy 1"))
        self.assertEqual(len(found), 30)
        for index, mode, _, beta, kappa, lam in found[3::4]:
            trace = self.traces[:4, 25 * int(index) - 26:25 * int(index), int(mode) - 1].T
            basis = np.linalg.qr(trace[1:] - trace[0])[0]
            gamma = basis[-1] @ np.linalg.pinv(basis[:8])
            expected = [1 / np.linalg.svd(basis[:8])[1][-1], np.linalg.norm(gamma), abs(1 - gamma.sum())]
            assert_allclose([beta, kappa, lam], expected, rtol=1e-3)

    def test_the_plan_follows_the_formulas(self):
        out = self.tool("plan good.model -cores 64 -space_ranks 4 -steps 5000 -memory 8 -iterations 0 -slices 10")
        assert_allclose(table(out), [[10, 5000 / 510, 5000 / 572, 5000 / 508, 5000 / 318, 5000 / 258]], atol=0.006)
        self.assertIn("mpiexec -n 64 ... -ts_parareal -ts_parareal_groups 16", out)
