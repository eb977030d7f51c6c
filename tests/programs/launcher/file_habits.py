"""Shows the habit that the first argument names, and tells standard error what it saw. It starts no MPI."""
import ctypes
import errno
import fcntl
import glob
import multiprocessing
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

LIBC = ctypes.CDLL(None, use_errno=True)
IS_FIRST = os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", "0")) == "0"


def wait_for(condition):
    deadline = time.monotonic() + 20
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return bool(condition())


def second_connection():
    """Closing any descriptor of a file drops the process's locks on it."""
    writer = sqlite3.connect("rows.db", isolation_level=None)
    writer.execute("begin immediate")
    writer.execute("insert into rows values (1)")
    reader = sqlite3.connect("rows.db")
    before = reader.execute("select count(*) from rows").fetchone()
    reader.close()
    rival = subprocess.run([sys.executable, "-c", "import sqlite3; sqlite3.connect('rows.db', timeout=0).execute("
                            "'begin immediate')"], capture_output=True, text=True)
    writer.execute("commit")
    return before, "locked" in rival.stderr, writer.execute("select count(*) from rows").fetchone()


def locked_ledger():
    with open("large", "r+b") as ledger:
        fcntl.lockf(ledger, fcntl.LOCK_EX)
        fcntl.flock(ledger, fcntl.LOCK_EX)
        ledger.seek(0, os.SEEK_END)
        ledger.write(b"entry")
        return ledger.tell()


def commands():
    os.waitpid(os.posix_spawnp("mv", ["mv", "result", "backup"], {}), 0)
    log = (os.POSIX_SPAWN_OPEN, 1, "log", os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o644)
    os.waitpid(os.posix_spawn("/bin/echo", ["echo", "spawned"], {}, file_actions=[log]), 0)
    subprocess.run("env -i /bin/sh -c 'echo bare >> log'", shell=True, check=True)
    os.environ.clear()
    os.system("echo system >> log; gzip -n backup; echo new > result")
    return Path("log").read_text(), sorted(os.listdir())


def background_command():
    subprocess.Popen("sleep 0.5; echo line >> log; touch done", shell=True, start_new_session=True)


def attributes():
    Path("large").write_text("small now")
    return os.getxattr("large", "user.owner"), os.stat("large").st_mode


def listings():
    for number in range(12):
        Path(f"case{number}").touch()
    with tempfile.NamedTemporaryFile(dir="."):
        os.listdir()
    return glob.glob("case*"), subprocess.run("ls -U; find .", shell=True, capture_output=True).stdout


def rebuilt_library():
    Path("term.c").write_text("int term(void) { return 2; }")
    subprocess.run("cc -shared -fPIC term.c -o term.so", shell=True, check=True)
    return ctypes.CDLL("./term.so").term()


def slow_reader():
    with open("large", "rb", buffering=0) as old:
        mapped = np.memmap("result", mode="r")
        start = old.read(3)
        time.sleep(0.7)
        seen = start, old.read(3), bytes(mapped)
    for name in ("large", "result"):
        Path(name).write_text("newer data")
    return seen, bytes(mapped)


def pool():
    with multiprocessing.get_context("forkserver").Pool(1) as workers:
        return workers.map(os.path.getsize, ["result", "large"])


def renamed_working_folder():
    os.mkdir("running")
    os.chdir("running")
    Path("state").write_text("1")
    os.rename("../running", "../finished")
    shutil.copy("../result", "copy")
    return os.path.basename(os.getcwd()), sorted(os.listdir("../finished"))


def bulk_output():
    frames = np.random.default_rng(1).bytes(8 << 20)
    Path("frames").write_bytes(frames)
    thinned = IS_FIRST or wait_for(lambda: 512 * os.stat("frames").st_blocks < len(frames) / 10)
    return thinned, Path("frames").read_bytes() == frames


def checkpoint():
    """The older one is read last, so the later groups need a copy of it."""
    with open("large", "r+b") as file:
        file.write(b"new checkpoint")
    return Path("large").read_bytes()[-3:]


def system_call():
    """Later groups alone rename a file behind the C library's back."""
    renameat2 = {"x86_64": 316, "aarch64": 276}[os.uname().machine]
    here = -100
    return IS_FIRST or (LIBC.syscall(renameat2, here, b"result", here, b"lost", 0), ctypes.get_errno()) == (
        -1, errno.EACCES)


if __name__ == "__main__":
    os.write(2, f"saw {globals()[sys.argv[1]]()}\n".encode())
