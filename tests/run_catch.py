"""Runs a Catch2 program on GROUPS x SPACE ranks in an empty folder, and fails if it leaks PETSc's memory."""
import re
import shlex
import sys
import tempfile
from pathlib import Path

from harness import BUILD, run

program, groups, space, *filters = sys.argv[1:]
ranks = int(groups) * int(space)
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    options = "-malloc_dump" + (f" -ts_parareal_groups {groups}" if groups != "1" else "")
    result = run(BUILD / "bin" / program, shlex.join(filters), ranks=ranks, cwd=folder, check=False, timeout=880,
                 env={"PETSC_OPTIONS": options})
print(result.out[:30000], result.err[-5000:], sep="\n")
sys.exit(result.status != 0 or re.search(r"^\[ *\d+\] *\d+ bytes", result.out, re.MULTILINE) is not None)
