"""Compares what a program prints under parareal with what it prints plainly."""
import functools
import json
import re
import shutil
import tempfile
from pathlib import Path

from case import Case
from harness import PLUGIN, run
from problems import tutorial

NUMBER = r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?"
# Groups and slices. Slices that share a group also share the program's variables, which is another risk.
SPLITS = ((1, 5), (3, 3))


class Comparison(Case):
    @classmethod
    @functools.cache
    def program(cls, source):
        """Compiled anew, since the source is ours and may have changed."""
        path = Path(__file__).parent / source
        return shutil.move(tutorial(str(path)), cls.folder / path.stem)

    def assert_same_print(self, found, expected, rtol, atol=0.0):
        self.assertRegex(expected, NUMBER)
        self.assertEqual(re.sub(NUMBER, "#", found), re.sub(NUMBER, "#", expected))
        for a, b in zip(*(map(float, re.findall(NUMBER, text)) for text in (found, expected))):
            self.assertLessEqual(abs(a - b), rtol * abs(b) + atol, f"\n{found}\nplain:\n{expected}")

    def check_like_plain(self, program, options="", *, rtol=1e-5, atol=0.0, splits=SPLITS, switch="-ts_parareal",
                         notice=None, may_refuse=False, env=None):
        """Slices must be used, unless there is the `notice`. With `may_refuse` an error about hidden state will do."""
        expected = run(program, options, cwd=self.folder, env=env).out
        for groups, slices in splits:
            with self.subTest(options=f"{options} {switch}", groups=groups), tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / "report.json"
                result = run(program, f"{options} {PLUGIN} {switch} -ts_parareal_groups {groups} -ts_parareal_slices "
                             f"{slices} -ts_parareal_report {path}", ranks=groups, cwd=folder, env=env, timeout=60,
                             check=not may_refuse)
                if result.status != 0:
                    self.assertRegex(result.err, "has hidden state|monitor of the program changed the function")
                    continue
                self.assert_same_print(result.out, expected, rtol, atol)
                report = json.loads(path.read_text())
                if notice:
                    self.assertRegex(result.err, f"pintcast: .*({notice})")
                elif not may_refuse:
                    self.assertGreater(report["windows"], 0, result.err)
                    self.assertNotIn("solving serially", result.err)
