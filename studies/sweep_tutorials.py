"""Runs every TS tutorial of PETSc that builds, serially and on two time groups, and compares.

Each runs with the arguments of its own first test: once with its own steps, tight tolerances and an exact
final time, and once with 16 fixed steps. The outcome must be the serial answer or a message.
The result also says how many tries ran in parallel, and why the others did not.
Usage: sweep_tutorials.py [SOURCE...]
"""
import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from harness import PLUGIN, Result, distance, read_vectors, run, side_by_side
from problems import tutorial, tutorial_folder

FIXED_STEPS = "-ts_max_steps 16 -ts_adapt_type none"
COMPARABLE = "-ts_rtol 1e-6 -ts_atol 1e-6 -ts_exact_final_time matchstep"
ACCEPTED = ("same", "differs, with a notice", "refused", "no parareal solve, with a notice", "skipped")
FALSE_ALARMS = "two slices disagree|has hidden state|groups differ"
NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?")


@dataclass
class Try:
    outcome: str
    detail: str = ""
    # In parallel, or the cause of a serial solve or a refusal.
    course: str = ""


def own_test(source: Path) -> tuple[str, list[str]]:
    """The arguments of the tutorial's first test, and the other sources that it needs."""
    block = source.read_text(errors="replace").partition("TEST")[2]
    arguments = re.search(r"args: *(.*(?:\\\n.*)*)", block)
    first_choices = re.sub(r"\{\{(\S+?)( [^}]*)?\}[^}]*\}", r"\1", arguments.group(1) if arguments else "")
    depends = re.search(r"depends: *(.*)", block)
    others = [name for name in (depends.group(1).split() if depends else []) if name.endswith(".c")]
    return first_choices.replace("\\\n", " ").replace("\\", ""), others


def solve(program: Path, source: Path, options: str, ranks: int) -> tuple[Result, Path]:
    folder = Path(tempfile.mkdtemp(dir=scratch))
    for data in source.parent.iterdir():
        if data.is_file() and (data.suffix in (".cfg", ".dat") or data.name == "petscoptions"):
            shutil.copy(data, folder)
    solution = folder / "solution"
    return run(program, f"{options} -nox -ts_view_solution binary:{solution}", ranks=ranks, cwd=folder,
               check=False, timeout=30 * ranks ** 2), solution


def course_of(path: Path) -> str:
    """By the report of the program's last solve. In parallel means that most steps came from slices run at once."""
    if not path.exists():
        return "serial: no report"
    report = json.loads(path.read_text())
    if report["windows"] > 0 and report["slices"] > 1 and 2 * report["serial_steps"] < report["steps"]:
        return "parallel"
    causes = [notice for notice in report["notices"] if "serial" in notice.partition(":")[0]]
    if not causes:
        return "serial: too few steps, or too few between events"
    kind = "finished serially" if causes[-1].startswith("finishing") else "serial"
    return f"{kind}: " + re.sub(r"(?<!\w)\d[\d.e+-]*", "#", causes[-1].split(": ", 1)[-1].split(". ")[0])[:90]


def own_lines(output: str) -> list[str]:
    """Leaves out the view of the TS, which shows pintcast, and the solvers' monitors, which show every sweep."""
    lines = re.sub(r"^TS Object:.*\n(?: .*\n)*", "", output, flags=re.MULTILINE).splitlines()
    return [line for line in lines if not re.search("SNES Function|KSP Residual|inear .*solve (converged|did)", line)]


def first_difference(plain: str, found: str, tolerance: float) -> str:
    """The first line whose words differ, or whose numbers do by more than their last digit and the tolerance."""
    def agree(one: str, other: str) -> bool:
        if NUMBER.sub("#", one).split() != NUMBER.sub("#", other).split():
            return False
        numbers = [np.array(NUMBER.findall(line), float) for line in (one, other)]
        return bool(np.allclose(numbers[0], numbers[1], rtol=max(tolerance, 1e-4), atol=1e-9))

    for one, other in zip_longest(own_lines(plain), own_lines(found), fillvalue=""):
        if not agree(one, other):
            return f"prints {other.strip()[:90]!r} for {one.strip()[:90]!r} "
    return ""


def compare(program: Path, source: Path, options: str, tolerance: float) -> Try:
    try:
        serial, expected = solve(program, source, options, 1)
    except (subprocess.TimeoutExpired, ValueError):
        return Try("skipped", "the serial run is too long, or its arguments cannot be read")
    if serial.status != 0 or not expected.exists():
        return Try("skipped", "the serial run fails or has no TSSolve()")
    if not np.isfinite(read_vectors(expected)[-1]).all():
        return Try("skipped", "the serial answer is not finite")
    try:
        parallel, found = solve(program, source, f"{options} {PLUGIN} -ts_parareal -ts_parareal_groups 2 "
                                "-ts_parareal_slices 4 -ts_parareal_rtol 1e-9 -ts_parareal_report report", 2)
    except subprocess.TimeoutExpired:
        return Try("TIMEOUT")
    notices = " | ".join(line[10:90] for line in parallel.err.splitlines() if line.startswith("pintcast: "))
    if parallel.status != 0:
        refusal = re.search(r"Parareal does not support .*|Build it on PETSC_COMM_WORLD|TSClone.*|"
                            "A step hook replaced.*", parallel.err)
        if refusal:
            return Try("refused", course=f"refused: {refusal.group(0)[:90]}")
        return Try("FAILS", f"{notices} {' '.join(parallel.err.split('PETSC ERROR')[2:4])[:400]!r}")
    if "no parareal solve ran" in parallel.err:
        return Try("no parareal solve, with a notice")
    error = distance(read_vectors(expected)[-1], read_vectors(found)[-1])
    ends_elsewhere = re.search("overshoot|ends one step after an event", parallel.err)
    outcome = "same" if error <= tolerance else "differs, with a notice" if ends_elsewhere else "DIFFERS"
    return Try("SEAM ALARM" if re.search(FALSE_ALARMS, parallel.err) else outcome,
               f"{error:.0e} {first_difference(serial.out, parallel.out, tolerance)}{notices}",
               course_of(found.with_name("report")))


def sweep(name: str) -> list[Try]:
    source = tutorial_folder() / name
    options, others = own_test(source)
    try:
        program = tutorial(name, *(str(Path(name).parent / other) for other in others))
    except RuntimeError:
        return []
    outcomes = []
    for label, more, tolerance in (("own", COMPARABLE, 1e-3), ("fixed", FIXED_STEPS, 1e-6)):
        one = compare(program, source, f"{options} {more}", tolerance)
        print(f"{name} {label}: {one.outcome}  [{one.course}] {one.detail}", flush=True)
        outcomes.append(one)
    return outcomes


if __name__ == "__main__":
    names = sys.argv[1:] or sorted(str(path.relative_to(tutorial_folder())) for path in tutorial_folder().rglob("*")
                                   if path.suffix in (".c", ".cxx", ".F90"))
    with tempfile.TemporaryDirectory() as scratch:
        built = [outcomes for outcomes in side_by_side(sweep, names) if outcomes]
    tries = [one for outcomes in built for one in outcomes]
    totals = Counter(one.outcome for one in tries)
    print(f"{len(built)} tutorials built: {dict(totals)}")
    for course, number in Counter(one.course for one in tries if one.course).most_common():
        print(f"{number:5} {course}")
    sys.exit(0 if set(totals) <= set(ACCEPTED) else 1)
