"""Forward and adjoint solves of PETSc's tutorials, their memory, and whole optimizations."""
import json
import re
from pathlib import Path
from statistics import mean

from harness import PLUGIN, Report, record_and_train, run
from measure import heading, modelled_speedup, row, seconds_and_megabytes
from problems import tutorial
from programs import PROGRAMS, REACTION, UNSEEN

IN_MEMORY = "-ts_trajectory_type memory"


def solve(program: Path, options: str, folder: Path, groups: int = 1) -> Report:
    """The report of the last solve, with all that the program has printed."""
    result = run(program, f"{options} {PLUGIN} -ts_parareal -ts_parareal_groups {groups} "
                 "-ts_parareal_report report.json", ranks=groups, cwd=folder, timeout=600)
    return {**json.loads((folder / "report.json").read_text()), "out": result.out}


def gray_scott(name: str = "ex5adj") -> Path:
    return tutorial(f"{REACTION}{name}.c", f"{REACTION}reaction_diffusion.c")


def speedup(folder: Path) -> None:
    """ex5adj has no parameter to vary, so the model comes from runs with other step sizes."""
    program = gray_scott()
    model = record_and_train(program, [f"{PLUGIN} -forwardonly -ts_dt {dt}" for dt in (0.25, 0.4, 0.5)],
                             folder / "gray-scott.model").model
    heading("steps", "K forward", "K adjoint", "true error, state", "adjoint",
            "modelled speedup, forward", "adjoint", "both")
    for steps in (1000, 2000):
        report = solve(program, f"-ts_dt {200 / steps} -ts_max_steps {steps} {IN_MEMORY} -ts_forecast_model {model} "
                       "-ts_parareal_slices 32 -ts_parareal_verify", folder)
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


def memory(folder: Path) -> None:
    """The trajectory of ex5adj, and what it adds with the adjoint to the peak resident memory of an average rank."""
    program, options = gray_scott(), f"-ts_dt 0.2 -ts_max_steps 1000 {IN_MEMORY}"
    report = folder / "report.json"
    heading("ex5adj, 1000 steps", "trajectory of the fullest rank, MB", "all, MB per rank",
            "without trajectory and adjoint")
    for groups in (1, 4):
        split = f"{PLUGIN} -ts_parareal -ts_parareal_groups {groups} -ts_parareal_report {report}" if groups > 1 else ""
        forward, whole = (seconds_and_megabytes(program, f"{options} {split} {more}", groups)[1] / groups
                          for more in ("-forwardonly", ""))
        trajectory = json.loads(report.read_text())["trajectory_bytes"] / 1e6 if split else whole - forward
        row(f"{groups} groups" if split else "plain", trajectory, whole, forward)


def figures(out: str, kind: str) -> tuple[list[float], list[float]]:
    """The true error and the share of the serial time of each solve, from the lines of -ts_parareal_verify."""
    lines = re.findall(rf"^Parareal {kind}true error ([-+.e\d]+).* modelled speedup (\S+)", out, re.MULTILINE)
    return [float(error) for error, _ in lines], [1 / float(gain) for _, gain in lines]


def optimize(name: str, program: Path, options: str, folder: Path) -> None:
    def outcome(out: str) -> str:
        iterations, value = re.findall(r"(\d+) TAO, +Function value: (\S+),", out)[-1]
        return f"{value} after {iterations}"

    options += f" {IN_MEMORY} -tao_monitor"
    row(name, "plain", outcome(run(program, options, cwd=folder, timeout=600).out), *[""] * 6)
    for label, more in (("32 slices", ""), ("learning", f"-ts_forecast_learn '{name}'")):
        report = solve(program, f"{options} -ts_parareal_slices 32 -ts_parareal_verify {more}", folder)
        (errors, forward), (adjoint_errors, adjoint) = (figures(report["out"], kind) for kind in ("", "adjoint "))
        # All serial solves of one kind take about as long as the last.
        forth, back = report["serial_cpu_seconds"], report["adjoint_serial_cpu_seconds"]
        row(name, label, outcome(report["out"]), len(forward), f"{max(errors):.0e}", f"{max(adjoint_errors):.0e}",
            1 / mean(forward), 1 / mean(adjoint),
            (forth * len(forward) + back * len(adjoint)) / (forth * sum(forward) + back * sum(adjoint)))


def optimization_heading() -> None:
    heading("optimization", "run", "cost, iterations", "forward solves", "largest true error, state", "adjoint",
            "modelled speedup, forward", "adjoint", "all")


def parameter_optimization(folder: Path) -> None:
    optimization_heading()
    for steps in (1000, 5000):
        optimize(f"ex20opt_p, {steps} steps", tutorial("ex20opt_p.c"), f"-ts_dt {0.5 / steps}", folder)


def state_optimization(folder: Path) -> None:
    optimization_heading()
    optimize("ex5opt_ic, 1000 steps", gray_scott("ex5opt_ic"),
             "-ts_dt 0.02 -ts_max_time 20 -da_grid_x 16 -da_grid_y 16 -tao_max_it 8", folder)
