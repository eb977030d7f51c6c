"""Under pintcast run, files end as in a plain run, and every group sees what a plain run sees."""
import ctypes
import os
import re
import shlex
import shutil
import sqlite3
import stat
import subprocess
import sys
import tempfile
import time
import unittest
from contextlib import closing
from pathlib import Path

from case import Case
from harness import TOOL, configured, run
from launcher.random_operations import furnish
from problems import tutorial

PROGRAMS = Path(__file__).with_name("launcher")
HABITS = f"{sys.executable} {PROGRAMS / 'file_habits.py'}"
OPERATIONS = f"{sys.executable} {PROGRAMS / 'random_operations.py'}"
MPIEXEC = configured("MPIEXEC_EXECUTABLE")
HAS_LANDLOCK = ctypes.CDLL(None).syscall(444, None, 0, 1) > 0
LARGE = 5 << 20


def tree(folder):
    """The type, mode, link count and contents under each name."""
    def described(path):
        status = path.lstat()
        held = path.readlink() if path.is_symlink() else path.is_file() and path.read_bytes()
        return stat.filemode(status.st_mode), status.st_nlink, hash(held)
    return {str(path.relative_to(folder)): described(path) for path in folder.rglob("*")}


def seen(result):
    return re.findall("saw .*", result.err)


def usual_files(folder):
    for name, text in (("large", "x" * LARGE), ("result", "old result"), ("table", "7\n"), ("log", "")):
        (folder / name).write_text(text)


def random_cases(seeds):
    return lambda folder: [furnish(folder / f"case-{seed}") for seed in seeds]


class Files(Case):
    def setUp(self):
        self.temporary = Path(tempfile.mkdtemp(dir=self.folder))

    def furnished(self, prepare=usual_files):
        folder = Path(tempfile.mkdtemp(dir=self.folder))
        prepare(folder)
        return folder

    def launch(self, command, folder, late=None, space=1, options="-ts_parareal_groups 2", first="", env=None, **how):
        """Two groups, of which the `late` one pauses both at its start and after that of MPI."""
        pause = """sh -c 'sleep 0.3; IS_LATE=1 exec "$@"' sh"""
        groups = (f"-n {space} {TOOL} run {first * (group == 0)} {pause * (group == late)} {command} {options}"
                  for group in range(2))
        return run(MPIEXEC, " : ".join(groups), cwd=folder, timeout=60,
                   env={"TMPDIR": str(self.temporary), **(env or {})}, **how)

    def check_like_plain(self, command, prepare=usual_files, space=1, **how):
        plain = self.furnished(prepare)
        expected = seen(run(command.split()[0], command.partition(" ")[2], ranks=space, cwd=plain, timeout=60))
        self.assertTrue(expected)
        for late in (0, 1):
            with self.subTest(late=late):
                work = self.furnished(prepare)
                result = self.launch(command, work, late, space, **how)
                self.assertCountEqual(seen(result), 2 * expected)
                self.assertNotRegex(result.err, "pintcast: (?!.*no parareal solve ran)")
                self.assertEqual(tree(work), tree(plain))
                self.assertEqual(list(self.temporary.iterdir()), [])
        return expected[0]


class Generally(Files):
    def setUp(self):
        # As on a cluster, the scratch folder is on another file system than the user's files.
        self.temporary = Path(self.enterContext(tempfile.TemporaryDirectory(dir="/dev/shm")))

    def test_random_operations(self):
        self.check_like_plain(OPERATIONS, random_cases(range(int(os.environ.get("RANDOM_CASES", 40)))))

    @unittest.skipUnless(shutil.which("strace"), "strace is missing")
    def test_the_first_groups_calls_reach_the_kernel_as_made(self):
        log = self.folder / "calls"
        tracer = f"strace -y -s 0 -e verbose=none -e signal=none -e trace=%file,%desc -o {log}"

        def calls_in(folder):
            lines = [line.replace(str(folder), "") for line in log.read_text().splitlines() if str(folder) in line]
            # The launcher adds a folder to the loader's search, whose calls name only the working folder.
            return [re.sub(r"0x[0-9a-f]+", "", line) for line in lines
                    if not re.search(r'AT_FDCWD<>, "/(?!case)', line)]

        for command, prepare in ((OPERATIONS, random_cases(range(10))), (f"{HABITS} locked_ledger", usual_files)):
            plain, work = self.furnished(prepare), self.furnished(prepare)
            run(MPIEXEC, f"-n 1 {tracer} {command}", cwd=plain, timeout=60)
            expected = calls_in(plain)
            self.launch(command, work, late=1, first=tracer)
            self.assertGreater(len(expected), 5)
            self.assertEqual(calls_in(work), expected)


class Habits(Files):
    def test_a_database_keeps_its_locks(self):
        def database(folder):
            with closing(sqlite3.connect(folder / "rows.db")) as connection, connection:
                connection.execute("create table rows (value)")
                connection.execute(f"insert into rows values (zeroblob({LARGE}))")
        self.assertEqual(self.check_like_plain(f"{HABITS} second_connection", database), "saw ((1,), True, (2,))")

    def test_a_large_file_is_locked_and_extended(self):
        self.check_like_plain(f"{HABITS} locked_ledger")

    def test_commands_act_once_however_they_are_started(self):
        for options in ("-ts_parareal_groups 2", ""):
            self.check_like_plain(f"{HABITS} commands", options=options, env={"PINTCAST_LANDLOCK": "0"})

    def test_a_command_outlives_the_job(self):
        work = self.furnished()
        self.launch(f"{HABITS} background_command", work)
        for _ in range(200):
            if not (work / "done").exists():
                time.sleep(0.1)
        self.assertEqual((work / "log").read_text(), "line\n")

    def test_an_overwritten_file_keeps_its_attributes(self):
        def annotated(folder):
            usual_files(folder)
            (folder / "large").chmod(0o640)
            try:
                os.setxattr(folder / "large", "user.owner", b"me")
            except OSError:
                self.skipTest("this file system has no attributes")
        self.check_like_plain(f"{HABITS} attributes", annotated)

    def test_listings_have_one_order(self):
        self.check_like_plain(f"{HABITS} listings")

    def test_a_library_is_built_anew(self):
        def older_library(folder):
            (folder / "term.c").write_text("int term(void) { return 1; }")
            subprocess.run("cc -shared -fPIC term.c -o term.so", shell=True, check=True, cwd=folder)
        self.assertEqual(self.check_like_plain(f"{HABITS} rebuilt_library", older_library), "saw 2")

    def test_open_and_mapped_files_follow_their_own_group(self):
        self.check_like_plain(f"{HABITS} slow_reader")

    def test_workers_reach_their_server_by_a_socket(self):
        self.check_like_plain(f"{HABITS} pool")

    def test_the_working_folder_is_renamed(self):
        self.check_like_plain(f"{HABITS} renamed_working_folder")


class Corners(Files):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.corners = shutil.move(tutorial(str(PROGRAMS / "corners.c")), cls.folder / "corners")

    def test_streams_and_signal_handlers(self):
        self.assertEqual(self.check_like_plain(f"{self.corners} streams"), f"saw {7000 + ord('x')}")
        self.check_like_plain(f"{self.corners} handler")

    def test_a_rank_reads_what_another_of_its_group_wrote(self):
        self.assertEqual(self.check_like_plain(f"{self.corners} other_rank", space=2), f"saw {1 + ord('R')}")

    def test_mpi(self):
        for corner, value in (("tag_bound", r"\d{5,}"), ("errors", "11"), ("persistent_sum", "2")):
            result = self.launch(f"{self.corners} {corner}", self.folder, space=2)
            self.assertRegex(" ".join(seen(result)), f"^saw {value} saw {value}$")

    def test_an_mpi_session_is_refused(self):
        if "saw 0" in run(self.corners, "session").err:
            self.skipTest("this MPI has no sessions")
        result = run(TOOL, f"run {self.corners} session", ranks=2, cwd=self.folder, check=False, timeout=60)
        self.assertNotEqual(result.status, 0)
        self.assertRegex(result.err, r"MPI_Session_init\(\).*Use MPI_Init")


class Guards(Files):
    @unittest.skipUnless(HAS_LANDLOCK, "this kernel has no Landlock")
    def test_the_kernel_stops_a_call_that_bypasses_the_c_library(self):
        self.assertEqual(self.check_like_plain(f"{HABITS} system_call"), "saw True")

    def test_nothing_runs_without_a_rank(self):
        work = self.furnished()
        result = run(TOOL, "run rm result", cwd=work, env={"PMI_SIZE": "2"}, check=False)
        self.assertIn("Cannot find this process's rank", result.err)
        self.assertEqual((result.status, (work / "result").exists()), (1, True))

    def test_the_launcher_may_start_mpiexec(self):
        work = self.furnished()
        run(TOOL, f"run {MPIEXEC} -n 3 sh -c 'echo line >> log'", cwd=work, timeout=60)
        self.assertEqual((work / "log").read_text(), "line\n")


class Scratch(Files):
    def test_bulk_output_costs_no_disk_and_can_be_read_back(self):
        self.assertEqual(self.check_like_plain(f"{HABITS} bulk_output"), "saw (True, True)")

    def test_a_full_scratch_folder_costs_no_real_file(self):
        if subprocess.run(["unshare", "-rm", "true"], capture_output=True).returncode != 0:
            self.skipTest("no file system can be mounted here")
        work = self.furnished()
        job = f"mount -t tmpfs -o size=2m tmpfs $TMPDIR && {MPIEXEC} -n 2 {TOOL} run {HABITS} checkpoint"
        result = run("unshare", f"-rm sh -c {shlex.quote(job)}", cwd=work, env={"TMPDIR": str(self.temporary)},
                     check=False, timeout=60)
        self.assertNotEqual(result.status, 0)
        self.assertRegex(result.err, "stopping the job.*large.*Set TMPDIR to a folder with more room")
        self.assertTrue((work / "large").read_text() == "new checkpoint".ljust(LARGE, "x"))

    def test_the_next_job_removes_what_a_killed_one_left(self):
        # A later group's library path begins with the scratch folder, whose name has the keeper's number.
        kill = r"""keeper=$(echo $LD_LIBRARY_PATH | sed -n 's/.*scratch-[0-9]*-\([0-9]*\).*/\1/p')
                   if grep -qs pintcast-keeper /proc/$keeper/comm; then kill -9 $keeper; fi"""
        self.launch(f"sh -c {shlex.quote(kill)}", self.folder, late=1, check=False)
        self.assertEqual(len(list(self.temporary.iterdir())), 1)
        self.launch("true", self.folder)
        self.assertEqual(list(self.temporary.iterdir()), [])
