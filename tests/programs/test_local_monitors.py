"""With -ts_parareal_monitors local each group shows its own steps, and the output is that of a plain run."""
import re
import stat
import sys
import tempfile
from pathlib import Path

from case import PYTHON, needs_python
from comparison import Comparison
from harness import TOOL, distance, read_vectors, run

# Without the safeguard slices run whether they pay or not.
LOCAL = "-ts_parareal_monitors local -ts_parareal_safeguard 0"


def kinds(folder):
    return {str(path.relative_to(folder)): stat.filemode(path.lstat().st_mode) for path in folder.rglob("*")}


class LocalMonitors(Comparison):
    def start(self, options, groups=0, space=1, more="", older=(), check=True):
        """The folder and the result. It is a plain run without groups."""
        folder, program = Path(tempfile.mkdtemp(dir=self.folder)), self.program("scale/frames.c")
        for name in older:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text("older")
        if groups > 0:
            program, options = TOOL, f"run {program} {options} {LOCAL} -ts_parareal_groups {groups} {more}"
        return folder, run(program, options, ranks=max(groups, 1) * space, cwd=folder, timeout=60, check=check)

    def assert_same_frames(self, folder, plain, names):
        self.assertTrue(names)
        for name in names:
            self.assertLess(distance(read_vectors(plain / name)[0], read_vectors(folder / name)[0]), 1e-6)

    def check(self, options, groups, space=1, more="", older=()):
        plain, expected = self.start(options, 0, space, older=older)
        folder, result = self.start(options, groups, space, more, older)
        self.assert_same_print(result.out, expected.out, 1e-5)
        self.assertEqual(kinds(folder), kinds(plain))
        frames = [name for name in kinds(plain) if re.search(r"(frame(-\d+)?|link)$", name)]
        self.assert_same_frames(folder, plain, frames)
        self.assertEqual(re.findall("has read.*", result.err), groups * re.findall("has read.*", expected.err))
        return result.err

    def test_prints_and_files_are_those_of_a_plain_run_and_all_groups_can_read_them(self):
        cases = (("-ts_monitor -da_grid_x 5000", 4, 1, "", ("out/frame-50",)),
                 ("-renaming", 3, 2, "-ts_parareal_slices 7", ()),
                 ("-ts_type bdf -ts_adapt_type none", 3, 1, "-ts_parareal_window 1.1", ()),
                 ("-ts_max_steps 5 -ts_monitor", 5, 1, "", ()))
        for options, groups, space, more, older in cases:
            with self.subTest(options):
                self.assertNotIn("pintcast:", self.check(f"{options} -reading", groups, space, more, older))

    def test_one_name_from_two_groups_is_an_error_that_loses_nothing(self):
        plain, _ = self.start("")
        folder, result = self.start("-latest", 3, older=("latest.group2",), check=False)
        self.assertNotEqual(result.status, 0)
        self.assertEqual(len(re.findall(r"groups 0 and 1 both write '.*/latest'.*monitors ordered", result.err)), 1)
        self.assertEqual((folder / "latest.group2").read_text(), "older")
        for version, step in (("latest", 30), ("latest.group1", 60), (next(folder.glob("latest.group2-*")), 95)):
            self.assertEqual((folder / version).read_bytes(), (folder / f"out/frame-{step}").read_bytes())
        self.assert_same_frames(folder, plain, [f"out/frame-{step}" for step in range(0, 96, 5)])
        self.assertEqual(list(folder.rglob(".pintcast*")), [])

    def test_so_is_a_file_that_stays_open(self):
        folder, result = self.start("-log 85", 3, check=False)
        self.assertRegex(result.err, "groups 0 and 2 both hold open '.*/log'")
        self.assertEqual((folder / "log.group2").read_text(), "85\n90\n95\n")

    def test_a_monitor_that_ends_the_solve_is_an_error_and_later_steps_leave_nothing(self):
        folder, result = self.start("-stop 42", 3, check=False)
        self.assertNotEqual(result.status, 0)
        self.assertRegex(result.err, "changed the limits of the solve at time 1.31.*monitors ordered")
        self.assertEqual({path.name for path in folder.glob("out/*[05]")},
                         {f"frame-{step}" for step in range(0, 42, 5)})

    def test_what_needs_every_step_gets_it_with_a_notice(self):
        self.assertRegex(self.check("-hook -latest", 2), "going without -ts_parareal_monitors local: step hooks")
        self.check_like_plain(self.program("scale/frames.c"), "", splits=((2, 2),), switch=f"-ts_parareal {LOCAL}",
                              notice="only the time groups of pintcast run")

    @needs_python
    def test_python_prints_in_order_and_a_buffered_file_gets_a_notice(self):
        command = f"{Path(__file__).parent / 'scale/printing.py'} -ts_adapt_type none"
        expected = run(sys.executable, command, cwd=self.folder, env=PYTHON).out
        result = run(TOOL, f"run {sys.executable} {command} {LOCAL}", ranks=3, cwd=self.folder, env=PYTHON, timeout=60)
        self.assert_same_print(result.out, expected, 1e-5)
        self.assertRegex(result.err, "pintcast: '.*/log' stays open")
