"""Whole-process wall time on two cores, beside the fastest serial solve."""
import math
from functools import partial
from pathlib import Path
from statistics import median, quantiles
from typing import Callable

from harness import BURGERS, PLUGIN, distance, parareal, read_vectors, record_and_train, side_by_side
from measure import best_times, heading, row, seconds
from problems import PAPERS_RUNS, cavity_cases, grid, mu, tutorial

DIRECT = "-ksp_type preonly -pc_type lu -snes_linesearch_type basic"
SOLVERS = ["", DIRECT, *(f"{DIRECT} -snes_lag_jacobian {lag} -snes_lag_jacobian_persists 1" for lag in (10, 100))]
LATENCY, BANDWIDTH = 2e-6, 1e10


def fastest_solver(program: Path, options: str) -> str:
    times = best_times({solver: partial(seconds, program, f"{options} {solver}") for solver in SOLVERS}, 1)
    print("Seconds of a short serial trial:", {solver or "default": round(time, 1) for solver, time in times.items()})
    return min(times, key=times.__getitem__)


def compare(program: Path, common: str, training_cases: list[str], case: str, trial_steps: int,
            folder: Path) -> str:
    """Returns the options of the forecast solve."""
    plugin = "" if program == BURGERS else PLUGIN
    common += " " + fastest_solver(program, f"{common} {case} -ts_max_steps {trial_steps}")
    training = record_and_train(program, [f"{plugin} {common} {one}" for one in training_cases], folder / "model")
    for path in training.runs:
        path.unlink()
    cost = training.record_seconds + training.train_seconds
    print(f"Recording took {training.record_seconds:.0f} s of one core, and training {training.train_seconds:.1f} s.")
    serial = f"{common} {case}"
    forecast = f"{serial} {plugin} -ts_forecast_model {training.model} -ts_parareal_rtol 1e-4"
    groups = f"{forecast} -ts_parareal -ts_parareal_groups 2"
    solves = {"serial": (serial, 1), "2 ranks in space": (serial.replace("-pc_type lu", "-pc_type redundant"), 2),
              "2 time groups, no guesses": (f"{groups} -ts_forecast_newton_guess 0", 2), "2 time groups": (groups, 2),
              "serial with guesses": (forecast.replace(" -ts_parareal_rtol 1e-4", ""), 1)}
    tasks: dict[str, Callable[[], float]] = {
        name: partial(seconds, program, f"{options} -ts_view_solution binary:{folder}/{i}", ranks)
        for i, (name, (options, ranks)) in enumerate(solves.items())}
    tasks["pair"] = lambda: max(side_by_side(partial(seconds, program), [serial, serial]))
    times = best_times(tasks)
    heading("solve", "seconds", "speedup", "true error", "solves to repay training")
    for i, name in enumerate(solves):
        saved = times["serial"] - times[name]
        error = distance(read_vectors(folder / "0")[0], read_vectors(folder / str(i))[0])
        repaid = math.ceil(cost / saved) if saved > 0 and "-ts_forecast_model" in solves[name][0] else "–"
        row(name, times[name], times["serial"] / times[name], f"{error:.0e}", repaid)
    print(f"Two serial solves at once have {2 * times['serial'] / times['pair']:.2f} times the throughput of one.")
    reports = [parareal(program, forecast, groups=2) for _ in range(3)]
    ratio = median(report["critical_path_seconds"] / report["wall_seconds"] for report in reports)
    print(f"Modelled critical path ÷ wall time of the solve on 2 groups: {ratio:.3f}")
    return forecast


def message_seconds(groups: int, runs: int, unknowns: int) -> float:
    """For one sweep. Collectives are trees; the counts are upper bounds."""
    small_collectives, fit_evaluations, numbers_per_slice = 64, 8, 16
    numbers = fit_evaluations * (runs + 1) ** 2 + numbers_per_slice * groups + 3 * unknowns
    return math.log2(groups) * ((small_collectives + fit_evaluations) * LATENCY + 8 * numbers / BANDWIDTH)


def burgers(folder: Path) -> None:
    runs = grid(10, 3)[3:15]
    forecast = compare(BURGERS, "-steps 220000", list(map(mu, runs)), "-mu 1.6603,0.0229", 10000, folder)
    heading("groups", "K", "true error", "load and fit, ms", "slowest slice, ms", "messages, ms", "modelled speedup")
    for groups in (16, 64, 256, 1024):
        report = parareal(BURGERS, f"{forecast} -ts_parareal_slices {groups} -ts_parareal_norm max "
                          "-ts_parareal_verify")
        path, messages = report["critical_path_seconds"], message_seconds(groups, len(runs), 500)
        row(groups, report["iterations"], f"{report['true_error']:.0e}", 1e3 * report["setup_seconds"],
            1e3 * (path - report["setup_seconds"]), 1e3 * messages,
            report["serial_cpu_seconds"] / (path + messages))


def cavity(folder: Path) -> None:
    compare(tutorial("ex26.c"), "-da_refine 4 -ts_dt 0.0002 -ts_max_steps 2500", cavity_cases(),
            "-lidvelocity 17 -grashof 420", 200, folder)


def overhead(folder: Path) -> None:
    """The differences are below the noise of a shared machine, so it gives the quartiles of many short pairs."""
    heading("problem", "one slice ÷ plain", "recording ÷ plain")
    cavity_options = "-da_refine 2 -ts_dt 0.005 -ts_max_steps 200 -pc_type lu"
    for name, program, options, plugin in (("Burgers, 2000 steps", BURGERS, "-steps 2000", ""),
                                           ("ex26, 200 steps", tutorial("ex26.c"), cavity_options, PLUGIN)):
        variants = [f"{plugin} -ts_parareal", "", f"{plugin} -ts_forecast_record {folder}/run"]
        rounds = [[seconds(program, f"{options} {more}") for more in variants] for _ in range(30)]
        quartiles = (quantiles(times[i] / times[1] for times in rounds) for i in (0, 2))
        row(name, *(f"{middle:.3f} ({low:.2f}–{high:.2f})" for low, middle, high in quartiles))

    model = record_and_train(BURGERS, list(map(mu, PAPERS_RUNS)), folder / "model", "-modes 100").model
    costs = {kind: min(parareal(BURGERS, f"-rom {kind} -rom_basis {model}" if kind else "")["wall_seconds"]
                       for _ in range(5)) for kind in ("", "galerkin", "lspg")}
    print(f"\nWith 100 modes, a Galerkin step of Burgers costs {costs['galerkin'] / costs['']:.1f} full steps, "
          f"and an LSPG step {costs['lspg'] / costs['']:.1f}.")
