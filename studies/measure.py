"""Timing, memory and tables for the benchmarks."""
import re
from pathlib import Path
from typing import Callable, Hashable, Mapping, TypeVar

from harness import Report, run

Key = TypeVar("Key", bound=Hashable)

# Timed runs have a core per rank, so they wait as they would in production.
DEDICATED = {"OMPI_MCA_mpi_yield_when_idle": "0"}


def heading(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def seconds(program: Path | str, options: str, ranks: int = 1, cwd: Path | None = None) -> float:
    """Of the whole process, with the start of MPI."""
    return run(program, options, ranks=ranks, cwd=cwd, timeout=900, env=DEDICATED).seconds


def best_times(tasks: Mapping[Key, Callable[[], float]], rounds: int = 3) -> dict[Key, float]:
    """Takes turns, so that a slow spell of the machine meets all tasks alike."""
    times = [{key: task() for key, task in tasks.items()} for _ in range(rounds)]
    return {key: min(one_round[key] for one_round in times) for key in tasks}


def seconds_and_megabytes(program: Path | str, options: str, ranks: int = 1) -> tuple[float, float]:
    """The peak resident memory is summed over the ranks."""
    result = run("time", f"-f peak=%M {program} {options}", ranks=ranks, timeout=1800, env=DEDICATED)
    return result.seconds, sum(map(int, re.findall(r"peak=(\d+)", result.err))) / 1000


def modelled_speedup(report: Report) -> float:
    """In processor seconds, with a group per slice."""
    return float(report["serial_cpu_seconds"] / report["critical_path_seconds"])
