"""What `pintcast run APP -ts_forecast_learn DIR` gives with the defaults. Usage: bench_applications.py [NAME...]"""
import importlib.util
import json
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Callable, Iterable, Sequence

from applications import APPLICATIONS, FACTORS, Application
from cluster import Simulation, simulate
from harness import TOOL, distance, read_vectors, side_by_side
from measure import best_times, heading, row, seconds

GROUPS = 32
FINAL_STATE = "-ts_view_solution binary:final"


def plain(command: str, folder: Path) -> Simulation:
    """Two copies run at once, so that they share the machine as the groups do."""
    places = [folder / "plain", folder / "copy"]
    for place in places:
        place.mkdir(exist_ok=True)
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda place: simulate(f"{command} {FINAL_STATE}", 1, place), places))
    return Simulation(mean(one.seconds for one in runs), runs[0].megabytes)


def final_error(folder: Path) -> float:
    return distance(read_vectors(folder / "plain/final")[0], read_vectors(folder / "final")[0])


def six_solves(application: Application, folder: Path) -> list[object]:
    """The four between the first and the sixth run on one rank, which is cheaper and leaves the same store."""
    cells: list[object] = []
    # FEniCSx compiles its forms in the first run.
    simulate(f"{application.command()} {application.case(0)} -ts_max_steps 1", 1, folder)
    for number in range(len(FACTORS)):
        command = f"{application.command()} {application.case(number)}"
        launched = f"{TOOL} run {command} -ts_forecast_learn store -ts_parareal_report report"
        if 0 < number < len(FACTORS) - 1:
            simulate(f"{launched} -ts_parareal_slices {GROUPS}", 1, folder)
            continue
        serial = plain(command, folder)
        ours = simulate(f"{launched} {FINAL_STATE}", GROUPS, folder)
        report = json.loads((folder / "report").read_text())
        error = final_error(folder)
        course = "serial" if report["reason"] == "CONVERGED_SERIAL" else report["iterations"]
        cells += [f"{serial.seconds / ours.seconds:.1f}", course, f"{error:.0e}"]
    return [f"{serial.seconds:.1f}", *cells, f"{ours.megabytes / serial.megabytes:.1f}"]


def sixth_on_two_cores(application: Application, folder: Path) -> list[object]:
    """By the wall clock, for whole processes. Each trial meets the store as the fifth solve has left it."""
    def timed(command: str, place: Path, ranks: int = 1) -> float:
        place.mkdir(exist_ok=True)
        return seconds("env", f"{command} {FINAL_STATE}", ranks, place)

    *earlier, sixth = (f"{application.command()} {application.case(number)}" for number in range(len(FACTORS)))
    for command in earlier:
        timed(f"{TOOL} run {command} -ts_forecast_learn five", folder, 2)

    def on_two_groups() -> float:
        shutil.rmtree(folder / "six", ignore_errors=True)
        shutil.copytree(folder / "five", folder / "six")
        return timed(f"{TOOL} run {sixth} -ts_forecast_learn six", folder, 2)

    times = best_times({"plain": partial(timed, sixth, folder / "plain"), "groups": on_two_groups,
                        "pair": lambda: max(side_by_side(partial(timed, sixth), [folder / "one", folder / "other"]))})
    error = final_error(folder)
    alone = times["plain"]
    return [f"{alone:.1f}", alone / times["groups"], f"{error:.0e}", 2 * alone / times["pair"]]


def tabulate(measure: Callable[[Application, Path], list[object]], names: Iterable[str], folder: Path) -> None:
    for name in names:
        if APPLICATIONS[name].needs_fenics() and importlib.util.find_spec("dolfinx") is None:
            row(name, "needs python3-dolfinx")
            continue
        (folder / name).mkdir()
        row(name, *measure(APPLICATIONS[name], folder / name))


def speedups(folder: Path, names: Sequence[str] = ()) -> None:
    heading("application", "plain run, s", "first solve", "K", "error", "sixth solve", "K", "error", "memory ÷ plain")
    tabulate(six_solves, names or APPLICATIONS, folder)


def wall_time(folder: Path) -> None:
    heading("application", "plain run, s", "sixth solve on 2 groups", "error", "throughput of two plain runs")
    tabulate(sixth_on_two_cores, ("multigrid", "fenics-heat"), folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        speedups(Path(scratch), sys.argv[1:])
