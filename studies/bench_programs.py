"""PETSc's tutorials at their own settings, with no option of pintcast tuned."""
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

from harness import PLUGIN, Report, distance, parareal, read_vectors, run
from measure import best_times, heading, modelled_speedup, row, seconds, seconds_and_megabytes
from programs import PROGRAMS, UNSEEN, Program, tolerance

SLICES = 32


def final_state(program: Program, options: str, folder: Path) -> Path:
    path = folder / f"state{len(list(folder.iterdir()))}"
    run(program.path(), f"{program.at(UNSEEN)} {options} -nox -ts_view_solution binary:{path}", cwd=folder)
    return path


def median_solve(program: Program, options: str, folder: Path) -> Report:
    common = f"{program.at(UNSEEN)} -nox {PLUGIN} -ts_parareal_slices {SLICES} -ts_parareal_verify"
    reports = [parareal(program.path(), f"{common} {options}", cwd=folder) for _ in range(3)]
    middle = median(map(modelled_speedup, reports))
    return next(report for report in reports if modelled_speedup(report) == middle)


def cells(report: Report) -> list[object]:
    course = "serial" if report["reason"] == "CONVERGED_SERIAL" else report["iterations"]
    return [f"{modelled_speedup(report):.2f}", course, f"{report['true_error']:.0e}"]


def modelled(folder: Path) -> None:
    heading("program", "its own error", "no model", "K", "true error", "8 runs", "K", "true error", "estimated",
            "training ÷ a plain run")
    for name, program in PROGRAMS.items():
        plain, finer = (read_vectors(final_state(program, options, folder))[-1] for options in ("", program.finer))
        found = [name, f"{distance(plain, finer):.0e}", *cells(median_solve(program, "", folder))]
        if not program.trains:
            row(*found, *["–"] * 5)
            continue
        training = program.train(folder / f"{name}.model")
        report = median_solve(program, f"-ts_forecast_model {training.model}", folder)
        cost = (training.record_seconds + training.train_seconds) / (training.record_seconds / len(training.runs))
        row(*found, *cells(report), f"{report['estimated_error']:.0e}", round(cost))


def on_two_cores(name: str, program: Program, folder: Path) -> None:
    training = program.train(folder / f"{name}.model")
    serial = f"{program.at(UNSEEN)} -nox"
    groups = f"{serial} {PLUGIN} -ts_parareal -ts_parareal_groups 2 -ts_forecast_model {training.model}"
    times = best_times({
        ranks: partial(seconds, program.path(), f"{options} -ts_view_solution binary:{folder}/{ranks}", ranks)
        for ranks, options in ((1, serial), (2, groups))})
    error = distance(read_vectors(folder / "1")[0], read_vectors(folder / "2")[0])
    row(name, times[1], times[2], times[1] / times[2], f"{error:.0e}",
        round(training.record_seconds + training.train_seconds))


def wall_time(folder: Path) -> None:
    """Adaptive programs, on grids that make a solve last some seconds."""
    heading("program", "serial, s", "2 time groups, s", "speedup", "true error", "training, s")
    for name, more in (("advection-diffusion", f"-da_grid_x 6000 -ts_type arkimex {tolerance(1e-9)}"),
                       ("chemotaxis", "-da_grid_x 3000")):
        on_two_cores(name, replace(PROGRAMS[name], options=f"{PROGRAMS[name].options} {more}"), folder)


def memory(folder: Path) -> None:
    program = PROGRAMS["cavity"]
    heading("unknowns", "plain run, MB", "per rank of 2 groups, MB")
    for refinements in (2, 4, 5):
        options = f"{program.at(UNSEEN)} -da_refine {refinements} -ts_max_steps 40 -nox"
        groups = f"{options} {PLUGIN} -ts_parareal -ts_parareal_groups 2 -ts_parareal_coarse tangent"
        row(4 * (3 * 2 ** refinements + 1) ** 2, round(seconds_and_megabytes(program.path(), options)[1]),
            round(seconds_and_megabytes(program.path(), groups, 2)[1] / 2))
