"""Forward and adjoint solves of PETSc's ex5adj, and a program that merely saves its trajectory."""
import json
from pathlib import Path

from harness import PLUGIN, Report, record_and_train, run
from measure import heading, modelled_speedup, row
from problems import tutorial
from programs import PROGRAMS, REACTION, UNSEEN


def solve(program: Path, options: str, folder: Path, groups: int = 1) -> Report:
    run(program, f"{options} {PLUGIN} -ts_parareal -ts_parareal_groups {groups} -ts_parareal_report report.json",
        ranks=groups, cwd=folder, timeout=600)
    report: Report = json.loads((folder / "report.json").read_text())
    return report


def gray_scott() -> Path:
    return tutorial(f"{REACTION}ex5adj.c", f"{REACTION}reaction_diffusion.c")


def speedup(folder: Path) -> None:
    """ex5adj has no parameter to vary, so the model comes from runs with other step sizes."""
    program = gray_scott()
    model = record_and_train(program, [f"{PLUGIN} -forwardonly -ts_dt {dt}" for dt in (0.25, 0.4, 0.5)],
                             folder / "gray-scott.model").model
    heading("steps", "K forward", "K adjoint", "true error, state", "adjoint",
            "modelled speedup, forward", "adjoint", "both")
    for steps in (1000, 2000):
        report = solve(program, f"-ts_dt {200 / steps} -ts_max_steps {steps} -ts_trajectory_type memory "
                       "-ts_forecast_model "
                       f"{model} -ts_parareal_slices 32 -ts_parareal_verify", folder)
        serial, path = report["adjoint_serial_cpu_seconds"], report["adjoint_critical_path_seconds"]
        row(steps, report["iterations"], report["adjoint_iterations"], f"{report['true_error']:.1e}",
            f"{report['adjoint_true_error']:.1e}", modelled_speedup(report), serial / path,
            (report["serial_cpu_seconds"] + serial) / (report["critical_path_seconds"] + path))


def saved_trajectory(folder: Path) -> None:
    program = PROGRAMS["spectral-burgers"]
    model = program.train(folder / "spectral.model").model
    report = solve(program.path(), f"{program.at(UNSEEN)} -ts_forecast_model {model} -ts_parareal_slices 32 "
                   "-ts_parareal_verify", folder)
    heading("program", "steps", "K", "true error", "modelled speedup")
    row("spectral-burgers", report["steps"], report["iterations"], f"{report['true_error']:.1e}",
        modelled_speedup(report))


def adjoints(folder: Path) -> None:
    speedup(folder)
    saved_trajectory(folder)
