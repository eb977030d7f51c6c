"""Runs pintcast and PETSc programs, for the studies and the tests."""
import json
import os
import re
import shlex
import signal
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Iterable, Sequence, TypeVar

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("PINTCAST_BUILD", ROOT / "build"))
TOOL = BUILD / "bin" / "pintcast"
BURGERS = BUILD / "bin" / "burgers"
PLUGIN = f"-dll_append {shlex.quote(str(BUILD / 'lib' / 'libpintcast.so'))}"

# For Open MPI on one machine: allow root and more ranks than cores, and skip the search for networks.
MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    # MPI has leaks of its own, so a sanitized build leaves them to PETSc's check.
    "ASAN_OPTIONS": "detect_leaks=0",
}

Array = NDArray[np.float64]
Report = dict[str, Any]
Item = TypeVar("Item")
Value = TypeVar("Value")


@dataclass
class Result:
    command: str
    status: int
    out: str
    err: str
    seconds: float


def configured(name: str) -> str:
    """A variable of the CMake build."""
    found = re.search(rf"^{name}:\w+=(.*)$", (BUILD / "CMakeCache.txt").read_text(), re.MULTILINE)
    return found.group(1) if found else ""


def run(program: Path | str, options: str = "", *, ranks: int = 1, cwd: Path | None = None, check: bool = True,
        timeout: float = 120, env: dict[str, str] | None = None) -> Result:
    """Raises if the program outlasts `timeout`, or if it fails and `check` is set."""
    launcher = [configured("MPIEXEC_EXECUTABLE"), "-n", str(ranks)] if ranks > 1 else []
    words = launcher + [str(program)] + shlex.split(options)
    with tempfile.TemporaryDirectory() as private:
        # Open MPI jobs that start together race for a shared directory.
        settings = {**MPI_SETTINGS, "OMPI_MCA_orte_tmpdir_base": private, **os.environ, **(env or {})}
        start = time.perf_counter()
        with subprocess.Popen(words, cwd=cwd, env=settings, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                              stderr=subprocess.PIPE, text=True, errors="replace", start_new_session=True) as process:
            try:
                out, err = process.communicate(timeout=timeout)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGTERM)
                raise
        result = Result(shlex.join(words), process.returncode, out, err, time.perf_counter() - start)
    if check and result.status != 0:
        raise RuntimeError(f"{result.command}\nended with {result.status}:\n{result.out[-2000:]}{result.err[-6000:]}")
    return result


def parareal(program: Path, options: str, *, groups: int = 1, space: int = 1, cwd: Path | None = None,
             timeout: float = 120) -> Report:
    """Solves with -ts_parareal, and returns the report with the process's output and seconds."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.json"
        result = run(program, f"{options} -ts_parareal -ts_parareal_groups {groups} -ts_parareal_report {path}",
                     ranks=groups * space, cwd=cwd, timeout=timeout)
        return {**json.loads(path.read_text()), "out": result.out, "err": result.err, "seconds": result.seconds}


def side_by_side(task: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
    """For work that is not timed."""
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        return list(pool.map(task, items))


@dataclass
class Training:
    model: Path
    runs: list[Path]
    record_seconds: float
    train_seconds: float


def record_and_train(program: Path, cases: Sequence[str], model: Path, training_options: str = "") -> Training:
    """Records a run per case beside `model`. The recording time is the sum over the runs."""
    model.parent.mkdir(parents=True, exist_ok=True)
    runs = [model.with_name(f"{model.stem}-{i}.run") for i in range(len(cases))]
    results = side_by_side(lambda i: run(program, f"{cases[i]} -ts_forecast_record {runs[i]}", cwd=model.parent),
                           range(len(cases)))
    trained = run(TOOL, f"train -o {model} {training_options} {shlex.join(map(str, runs))}", timeout=600)
    return Training(model, runs, sum(result.seconds for result in results), trained.seconds)


def table(text: str) -> Array:
    """The numbers that a command of the tool prints."""
    return np.loadtxt(text.splitlines(), ndmin=2)


def index_type() -> str:
    header = Path(configured("PINTCAST_PETSC_CONFIGURATION")).read_text()
    return ">i8" if "#define PETSC_USE_64BIT_INDICES" in header else ">i4"


def read_vectors(path: Path) -> list[Array]:
    """The vectors in a PETSc binary file."""
    data, vectors, offset, index = path.read_bytes(), [], 0, np.dtype(index_type())
    while offset < len(data):
        length = int(np.frombuffer(data, index, 2, offset)[1])
        offset += 2 * index.itemsize
        vectors.append(np.frombuffer(data, ">f8", length, offset).astype(np.float64))
        offset += 8 * length
    return vectors


def write_vectors(path: Path, vectors: Iterable[Array]) -> None:
    """Writes what -ts_monitor_solution binary: would."""
    vec_class_id = 1211214
    with path.open("wb") as file:
        for vector in vectors:
            file.write(np.array([vec_class_id, len(vector)], index_type()).tobytes() + vector.astype(">f8").tobytes())


def distance(truth: Array, other: Array) -> float:
    return float(np.linalg.norm(truth - other) / (np.linalg.norm(truth) or 1))
