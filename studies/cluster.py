"""Runs a command on real MPI ranks, and tells how long it would take with a core for each. See cluster/clock.cpp."""
import os
import struct
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from harness import BUILD, configured, run
from problems import petsc_variable

CLOCK = Path(__file__).resolve().with_name("cluster") / "clock.cpp"


@dataclass
class Simulation:
    # From the first TSSolve() to the end of the last rank.
    seconds: float
    # The peak of the fullest rank.
    megabytes: float


def clock_library() -> Path:
    library = BUILD / "cluster-clock.so"
    if not library.exists() or library.stat().st_mtime < CLOCK.stat().st_mtime:
        part = library.with_suffix(f".{os.getpid()}")
        subprocess.run([*petsc_variable("CXX"), "-std=c++17", "-O2", "-shared", "-fPIC", str(CLOCK), "-o", str(part),
                        "-ldl", "-Wl,--no-as-needed", *configured("PINTCAST_PETSC_LDFLAGS").split(";")], check=True)
        part.replace(library)
    return library


def simulate(command: str, ranks: int, folder: Path) -> Simulation:
    with tempfile.NamedTemporaryFile(dir="/dev/shm") as board:
        run("env", f"LD_PRELOAD={clock_library()} CLUSTER_BOARD={board.name} OMP_NUM_THREADS=1 {command}", ranks=ranks,
            cwd=folder, timeout=1800)
        nanoseconds, _, ended, _, _, lost, kilobytes = struct.unpack("7q", board.read(56))
    if ended != ranks or lost > 0:
        raise RuntimeError(f"The clock has lost track of a rank or a message of: {command}")
    return Simulation(nanoseconds / 1e9, kilobytes / 1e3)
