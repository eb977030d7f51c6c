"""pintcast run, and how time groups and recordings end."""
import json
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from case import HAS_FORTRAN, PYTHON, Case, needs_python, petsc_has
from harness import BUILD, BURGERS, PLUGIN, TOOL, configured, run
from problems import tutorial

PROGRAMS = Path(__file__).with_name("launcher")
PARAREAL = "-ts_type parareal -ts_parareal_fine euler -ts_parareal_rtol 0 -ts_parareal_converged_reason"
LARGE = 5 << 20


def setUpModule():
    global BINARIES, HABITS
    BINARIES = Path(unittest.enterModuleContext(tempfile.TemporaryDirectory()))
    HABITS = shutil.move(tutorial(str(PROGRAMS / "habits.c")), BINARIES / "habits")


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def heat(result):
    return re.findall(r"^heat (\S+)", result.out, re.MULTILINE)


class Launch(Case):
    def setUp(self):
        self.plain, self.work, self.temporary = (Path(tempfile.mkdtemp(dir=self.folder)) for _ in range(3))

    def start(self, command, ranks=2, groups=None, env=None, **how):
        """Under the launcher, unless `groups` asks for -dll_append."""
        program, _, options = str(command).partition(" ")
        if groups is None:
            program, options = TOOL, f"run {command}"
        else:
            options += f" {PLUGIN} -ts_parareal_groups {groups}"
        result = run(program, options, ranks=ranks, cwd=self.work, timeout=40,
                     env={"TMPDIR": str(self.temporary), **(env or {})}, **how)
        if result.status == 0:
            self.assertEqual([*self.temporary.glob(".pintcast-*"), *self.work.glob(".pintcast-*")], [])
        return result

    def check_like_plain(self, habits, options="", ranks=2, space=1, groups=None, env=None):
        expected = run(HABITS, habits, ranks=space, cwd=self.plain, env=env, timeout=40)
        result = self.start(f"{HABITS} {habits} {options} {PARAREAL}", ranks, groups, env)
        self.assertEqual(heat(result), heat(expected))
        self.assertEqual(result.out.count("CONVERGED_EXACT"), len(heat(expected)))
        self.assertEqual(contents(self.work).keys(), contents(self.plain).keys())
        return result

    def give_both(self, files):
        for folder in (self.plain, self.work):
            for name, text in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_text(text)


class Options(Launch):
    STRICT = str(PROGRAMS / "strict_arguments.py")
    UNFILTERED = {**PYTHON, "PETSC_OPTIONS": ""}

    @needs_python
    def test_options_before_the_program_reach_petsc_alone(self):
        result = self.start(f"-ts_parareal_report 'a report' -ts_parareal_groups 2 -ts_parareal_rtol 0 -ts_dt 0.125 -- "
                            f"{sys.executable} {self.STRICT} --rate -2", env={**PYTHON, "PETSC_OPTIONS": "-ts_dt 1"})
        report = json.loads((self.work / "a report").read_text())
        self.assertEqual((report["groups"], report["steps"]), (2, 8))
        self.assertAlmostEqual(float(result.out.split()[-1]), (1 - 2 * 0.125) ** 8, 14)
        self.assertNotIn("no TS took", result.err)

    @needs_python
    def test_options_without_effect_are_named_once_with_a_remedy(self):
        for before, after, signs in (
                ("-ts_parareal_rtoll 1", "", ("no TS took -ts_parareal_rtoll.", "spelling")),
                ("-ts_forecast_learn m", "--prefix a_", ("no TS took -ts_forecast_learn.", "-a_ts_forecast_learn")),
                ("-ts_forecast_learn m", "--deaf", ("no TS took -ts_forecast_learn.", "must call TSSetFromOptions")),
                ("", "--lenient -ts_forecast_learn m", ("no TS took -ts_forecast_learn,", "OPTIONS -- PROGRAM"))):
            with self.subTest(before=before, after=after):
                err = self.start(f"{before} -- {sys.executable} {self.STRICT} {after}", env=self.UNFILTERED).err
                self.assertEqual([err.count(sign) for sign in signs], [1, 1], err)

    def test_no_warning_where_parareal_is_turned_off(self):
        result = self.start(f"-ts_parareal 0 -ts_parareal_rtol 1e-3 -- {BURGERS}", 1, env=self.UNFILTERED)
        self.assertEqual(result.err, "")

    def test_misplaced_words_are_refused(self):
        self.assert_fails(TOOL, f"run -ts_monitor {BURGERS}", "Name the program")
        self.assert_fails(TOOL, "run -ts_monitor --", "Name the program")
        self.assert_fails(TOOL, f"run -ts_dt -0.1 {BURGERS} -- -mu 1", "neither an option")
        self.assert_fails(TOOL, f"run -title 'a \"b' -- {BURGERS}", "because of its quotes")


class Command(Launch):
    def test_arguments_status_and_signals_pass(self):
        script = ["sh", "-c", 'printf "%s|" "$@"; exit 7', "sh", "two words", "", "-help"]
        result = subprocess.run([TOOL, "run", *script], capture_output=True, text=True, timeout=20)
        self.assertEqual((result.returncode, result.stdout), (7, "two words||-help|"))
        with subprocess.Popen([TOOL, "run", "sh", "-c", "echo; exec sleep 20"], stdout=subprocess.PIPE) as process:
            process.stdout.readline()
            process.terminate()
            self.assertEqual(process.wait(20), -signal.SIGTERM)

    def test_bad_commands_are_named(self):
        self.assert_fails(TOOL, "run", "Name the program")
        self.assert_fails(TOOL, "run ./absent", "Cannot start './absent'")
        self.assert_fails(TOOL, f"run {BURGERS} -ts_parareal_groups 3", "does not divide the 1 rank")

    def test_a_moved_installation_works(self):
        prefix = self.folder / "my prefix"
        shutil.copytree(BUILD / "lib", prefix / "lib", symlinks=True)
        (prefix / "bin").mkdir()
        tool = shutil.copy(TOOL, prefix / "bin")
        for program in (HABITS, f"{BURGERS} -steps 8"):
            result = run(tool, f"run {program} -ts_type parareal -ts_view -options_left", ranks=2, timeout=40)
            self.assertIn("time groups: 2", result.out)
            self.assertIn("no unused options", result.out)

    def test_petsc_may_log_from_before_the_split(self):
        result = self.start(f"{BURGERS} -steps 8 -log_view -malloc_dump")
        self.assertEqual(result.out.count("PararealSolve"), 1)
        self.assertNotRegex(result.out, r"(?m)^\[ *\d+\] *\d+ bytes")
        self.start(f"{BURGERS} -steps 8 -log_view :log.xml:ascii_xml -ts_parareal_groups 2", 4)
        self.assertIn("PararealSolve", (self.work / "log.xml").read_text())

    @unittest.skipIf(int(configured("PINTCAST_PETSC_VERSION").split(".")[1]) < 20, "this PETSc has no log handlers")
    def test_the_nested_log_is_on_the_ranks_of_the_group(self):
        command = f"{shutil.move(tutorial(str(PROGRAMS / 'nested_log.c')), self.folder)} -log_view :log.xml:ascii_xml"
        launched = self.start(f"{command} -ts_parareal_groups 2", 4).out
        self.assertEqual([launched, self.start(command, 4, groups=2).out], 2 * ["log on the world\n"])

    def test_the_number_of_groups_may_come_from_a_file(self):
        self.give_both({"options": "# for time\n-ts_parareal_groups 2\n"})
        self.check_like_plain("-world", ranks=4, space=2, env={"OWN_OPTIONS": "options"})
        self.check_like_plain("-world -options_file options", ranks=4, space=2,
                              env={"ROUNDS": "2", "RATE_BY_SIZE": "1"})
        late = self.start(HABITS, 4, env={"ROUNDS": "1", "OWN_OPTIONS": "options"}, check=False)
        self.assertNotEqual(late.status, 0)
        self.assertIn("split into 4 before PETSc read it", late.err)


class Files(Launch):
    def test_a_late_group_sees_the_folder_as_it_was(self):
        self.give_both({"page0": "", "diary": "page0\n"})
        self.check_like_plain("-diary", "-odd_one 1 -late", ranks=3)
        self.assertEqual((self.work / "diary").read_text(), "page0\npage1\n")

    def test_mpi_io_and_hdf5(self):
        hdf5 = "-hdf5" * petsc_has("HAVE_HDF5")
        for habits in (f"{hdf5} -first", f"{hdf5} -restart"):
            self.check_like_plain(f"{habits} -mpi_io -save -reload", "-ts_parareal_groups 2 -odd_one 2 -late", 4, 2)

    def test_viewers_without_the_launcher(self):
        self.check_like_plain("-mpi_io -save -reload", "-odd_one 0 -late", groups=2, env={"ROUNDS": "2"})
        result = self.start(f"{HABITS} -restart -odd_one 0 -odd_one_saves {PARAREAL}", groups=2)
        self.assertEqual(heat(result), heat(run(HABITS, "-restart -save", cwd=self.plain)))

    @unittest.skipUnless(petsc_has("HAVE_X"), "this PETSc opens none")
    def test_a_later_group_opens_no_window(self):
        result = self.start(f"{HABITS} {PARAREAL} -odd_one 1 -odd_one_draws", env={"DISPLAY": ""})
        self.assertEqual((len(heat(result)), result.err), (1, ""))

    @needs_python
    def test_every_group_sees_what_a_plain_run_sees(self):
        chores = f"{PROGRAMS / 'chores.py'}"
        for late in ("0", "1"):
            self.setUp()
            self.give_both({"counter": "7", "log": "old line\n", "data/one": "1", "data/deep/two": "two",
                            **dict.fromkeys(("large", "mapped", "restart"), "x" * LARGE)})
            for folder in (self.plain, self.work):
                (folder / "shortcut").symlink_to("data")
            expected = run(sys.executable, chores, cwd=self.plain, env=PYTHON, timeout=40)
            result = self.start(f"{sys.executable} {chores}", 3, env={**PYTHON, "LATE": late})
            self.assertEqual(re.findall("saw .*", result.err), 3 * [expected.err.strip()])
            self.assertEqual(result.out, "done\n")
            self.assertTrue(contents(self.work) == contents(self.plain))

    @unittest.skipUnless(HAS_FORTRAN, "this PETSc has no Fortran")
    def test_fortran_with_attributes_standard_input_and_units(self):
        program = shutil.move(tutorial(str(PROGRAMS / "units.F90")), BINARIES / "units")
        self.give_both({"counter": "4\n", "log": "old line\n", "large": "x" * LARGE})
        mpiexec = configured("MPIEXEC_EXECUTABLE")
        expected = run("sh", f"-c 'echo 2.5 | {mpiexec} -n 2 {program}'", cwd=self.plain, timeout=40)
        launched = f"{TOOL} run {program} {PARAREAL} -ts_parareal_groups 2"
        result = run("sh", f"-c 'echo 2.5 | {mpiexec} -n 4 {launched}'", cwd=self.work, timeout=40)
        self.assertEqual((heat(result), len(heat(result))), (heat(expected), 1))
        self.assertTrue(contents(self.work) == contents(self.plain))


class Endings(Launch):
    def test_an_error_of_one_group_ends_the_job(self):
        for groups, trouble in ((None, "-odd_one 0 -fail_at 12"), (2, "-odd_one 1 -fail_at 3")):
            result = self.start(f"{HABITS} {trouble} {PARAREAL}", groups=groups, check=False)
            self.assertNotEqual(result.status, 0)
            self.assertIn("The rod has cracked", result.err)
            self.assertIn("would wait for ever", result.err)

    def test_the_last_words_of_a_later_group_are_shown(self):
        result = self.start(f"{HABITS} -odd_one 1 -exit_at 3 {PARAREAL}", check=False)
        self.assertNotEqual(result.status, 0)
        # What MPICH's mpiexec reports depends on how the other ranks end.
        if not petsc_has(r"HAVE_MPICH\w*"):
            self.assertEqual(result.status, 3)
        self.assertRegex(result.err, "time group 1 fails.*\nThe rod has melted")

    @needs_python
    def test_an_exception_of_one_group_ends_the_job(self):
        self.give_both(dict.fromkeys(("log", "large", "mapped"), "some text"))
        result = self.start(f"{sys.executable} {PROGRAMS / 'chores.py'}", env={**PYTHON, "FAILS": "1"}, check=False)
        self.assertNotEqual(result.status, 0)
        self.assertEqual(result.err.count("RuntimeError: no chores today"), 1)

    def test_a_slow_group_is_waited_for(self):
        result = self.start(f"{HABITS} -stop_at 5 -odd_one 0 -dawdle 11 {PARAREAL}")
        self.assertEqual(heat(result), heat(run(HABITS, "-stop_at 5")))


class Recording(Launch):
    def steps_in(self, *names):
        described = run(TOOL, f"info {' '.join(names)}", cwd=self.work).out
        return [int(steps) for steps in re.findall(r"steps: (\d+)", described)]

    def test_ranks_that_share_a_sweep_keep_every_run(self):
        self.start(f"{HABITS} -sweep 5 -legs 4 -ts_forecast_record a.run", 3, groups=1)
        self.assertEqual(len(set(contents(self.work).values())), 5)
        self.assertEqual(self.steps_in("a.run", *(f"a.run.{i}" for i in range(1, 5))), 5 * [48])

    def test_all_groups_find_a_run_in_a_new_folder(self):
        self.start(f"{HABITS} -archive -legs 3 -ts_forecast_record archive/a.run {PARAREAL}")
        self.assertEqual(list(contents(self.work)), ["archive", "archive/a.run"])
        self.assertEqual(self.steps_in("archive/a.run"), [36])

    def test_a_kill_leaves_the_finished_legs(self):
        result = self.start(f"{HABITS} -legs 5 -kill_at 40 -ts_forecast_record a.run {PARAREAL}", check=False)
        self.assertNotEqual(result.status, 0)
        self.assertEqual(self.steps_in("a.run"), [36])
