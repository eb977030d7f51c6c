"""Training on more data than it holds in memory, and growth with each size."""
import sys
from functools import partial
from pathlib import Path
from typing import Iterator

import numpy as np

from harness import BURGERS, TOOL, Array, record_and_train, run, write_vectors
from measure import heading, row, seconds_and_megabytes
from problems import mu, random_points

UNKNOWNS, RUNS, STEPS = 100000, 8, 500
PATIENCE = 400

THIN_SVD = """
import sys, time, numpy as np
from harness import read_vectors
from pathlib import Path
runs = (np.array(read_vectors(Path(path))) for path in sys.argv[1:])
snapshots = np.concatenate([states[1:] - states[0] for states in runs]).T
start = time.perf_counter()
sigma = np.linalg.svd(snapshots, full_matrices=False)[1]
print(time.perf_counter() - start, sigma[49])
"""


def moving_front(speed: float) -> Iterator[Array]:
    """Its singular values fall slowly, as those of transport do."""
    x = np.linspace(0, 1, UNKNOWNS)
    return (speed * np.tanh((x - 0.1 - 0.5 * speed * time) / 0.012) for time in np.linspace(0, 1, STEPS + 1))


def large_data(folder: Path) -> None:
    paths = [folder / f"run{i}" for i in range(RUNS)]
    for path, speed in zip(paths, np.linspace(1, 1.6, RUNS)):
        write_vectors(path, moving_front(speed))
    files = " ".join(map(str, paths))
    heading("method", "seconds", "peak MB, all ranks", "singular value 50")
    for ranks in (1, 2):
        train = partial(seconds_and_megabytes, TOOL, f"train -o {folder}/model -modes 50 -dt 1 {files}", ranks)
        time, megabytes = min(train() for _ in range(3))
        last = [line.split()[1] for line in run(TOOL, f"info {folder}/model").out.splitlines() if " 50 " in line]
        row(f"pintcast, {ranks} of 2 cores", time, round(megabytes), last[0])
    (folder / "svd.py").write_text(THIN_SVD)
    result = run("timeout", f"{PATIENCE} {sys.executable} {folder}/svd.py {files}", timeout=2 * PATIENCE, check=False,
                 env={"PYTHONPATH": str(Path(__file__).parent)})
    if result.status == 0:
        svd_seconds, sigma = map(float, result.out.split())
        row("NumPy's thin SVD", svd_seconds, "–", f"{sigma:.9e}")
    else:
        row("NumPy's thin SVD", f"stopped after {result.seconds:.0f}", "–", "–")


def costs(folder: Path, cells: int = 500, steps: int = 2000, runs: int = 4, slices: int = 10) -> list[float]:
    """Seconds and megabytes of a plain solve, of training, and of one sweep on one rank."""
    size = f"-cells {cells} -steps {steps}"
    training = record_and_train(BURGERS, [f"{mu(point)} {size}" for point in random_points(runs)], folder / "model")
    train = f"train -o {training.model} -modes 100 {' '.join(map(str, training.runs))}"
    sweep = (f"{size} -ts_parareal -ts_forecast_model {training.model} -ts_parareal_slices {slices} "
             "-ts_parareal_rtol 1e9")
    return [value for program, options in ((BURGERS, size), (TOOL, train), (BURGERS, sweep))
            for value in min(seconds_and_megabytes(program, options) for _ in range(2))]


def scale(folder: Path) -> None:
    heading("size", "plain solve, s", "MB", "training, s", "MB", "one sweep, s", "MB")
    row("500 cells, 2000 steps, 4 runs, 10 slices", *costs(folder))
    for name, value in (("cells", 5000), ("steps", 20000), ("runs", 40), ("slices", 100)):
        row(f"10 × the {name}", *costs(folder, **{name: value}))
