"""Does many things to files, and lets each rank tell standard error what it saw. LATE and FAILS name a rank."""
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import petsc4py

early_log = open("early", "a")
petsc4py.init(sys.argv[:1])
from petsc4py import PETSc  # noqa: E402

HOME = Path.cwd()
seen = []


def note(*chores):
    for chore in chores:
        try:
            seen.append(chore())
        except OSError as error:
            seen.append(error.errno)


def tree():
    return sorted((str(path.relative_to(HOME)), path.is_file() and path.stat().st_size) for path in HOME.rglob("*"))


def put(path, mode, text):
    with open(path, mode) as file:
        return file.write(text), file.tell()


def start_of(path):
    with open(path, "rb") as file:
        return file.read(12)


def edit_while_reading(path):
    with open(path, "rb", buffering=0) as reader:
        first = reader.read(1)
        editor = os.open(path, os.O_RDWR)
        time.sleep(0.1)
        second = os.read(editor, 1)
        os.write(editor, b"edit")
        os.close(editor)
        return first, second, reader.read(8)


def edit_mapped(path):
    values = np.memmap(path, mode="r+")
    values[0] += 1
    values.flush()
    return int(values[0])


def shell(script):
    return subprocess.run(script, shell=True, capture_output=True, text=True, check=True, env=os.environ).stdout


def temporary():
    with tempfile.TemporaryDirectory(dir=".") as folder:
        put(f"{folder}/step", "w", "state")
        return os.listdir(folder), start_of(f"{folder}/step")


rank = os.environ.get("PMI_RANK", os.environ.get("OMPI_COMM_WORLD_RANK", "alone"))
if rank == os.environ.get("LATE"):
    time.sleep(1)
if rank == os.environ.get("FAILS"):
    raise RuntimeError("no chores today")
note(tree, lambda: start_of("counter"), lambda: put("counter", "w", "8"), lambda: start_of("counter"),
     lambda: put(HOME / "log", "a", "more\n"), lambda: put("log", "x", ""), lambda: put("missing/log", "w", ""),
     lambda: os.mkdir("new"), lambda: os.mkdir("new"), lambda: os.rmdir("data"), lambda: os.unlink("data"),
     lambda: os.chdir("new"), lambda: os.path.relpath(os.getcwd(), HOME), lambda: put("../new/a", "w", "a"),
     lambda: os.rename("a", "b"), lambda: os.rename("a", "b"), lambda: os.link("b", "c"), lambda: os.chdir(".."),
     lambda: put("shortcut/one", "a", "through a link"), lambda: start_of("data/one"),
     lambda: os.rename("data", "old"), lambda: start_of("shortcut/one"), lambda: put("old/deep/two", "a", "2"),
     lambda: os.mkdir("data"), tree, lambda: shutil.copytree("old", "copy"), lambda: shutil.rmtree("old"),
     lambda: os.symlink("copy/one", "latest"), lambda: start_of("latest"), lambda: os.truncate("latest", 2),
     lambda: edit_while_reading("log"), lambda: edit_while_reading("large"), lambda: edit_mapped("mapped"),
     lambda: start_of("restart"), lambda: put("restart", "w", "small now"), lambda: os.replace("mapped", "moved"),
     lambda: start_of("moved"), temporary, lambda: print("line", file=early_log, flush=True),
     lambda: shell("mkdir -p a/b && echo x >> a/b/c && cp -r a d && mv log d && rm -r a && ls -A . d && cat d/log"),
     lambda: shell("printf '#!/bin/sh\\necho made' > tool && chmod +x tool && ./tool && gzip -n tool"),
     lambda: shell("tar cf all.tar d && tar tf all.tar | sort && rm all.tar && find . -name 'tw*'"), tree)
sys.stderr.write(f"saw {seen}\n")
PETSc.Sys.Print("done")
