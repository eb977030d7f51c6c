"""Runs a Catch2 program on GROUPS x SPACE ranks in an empty folder, and fails if it leaks PETSc's memory."""
import shlex
import sys
import tempfile
from pathlib import Path

from harness import BUILD, run

program, groups, space, *filters = sys.argv[1:]
ranks = int(groups) * int(space)
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    options = f"-malloc_dump {folder}/leaks" + (f" -ts_parareal_groups {groups}" if groups != "1" else "")
    result = run(BUILD / "bin" / program, shlex.join(filters), ranks=ranks, cwd=folder, check=False, timeout=380,
                 env={"PETSC_OPTIONS": options})
    dumps = list(folder.glob("leaks*"))
    leaks = "".join(dump.read_text() for dump in dumps)
print(result.out, result.err[-5000:], leaks[:5000], sep="\n")
sys.exit(result.status != 0 or leaks != "" or not dumps)
