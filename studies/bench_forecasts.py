"""How good forecasts are, and the modelled speedup that follows."""
from pathlib import Path
from statistics import median

from harness import BURGERS, Report, Training, parareal, record_and_train, side_by_side
from measure import heading, modelled_speedup, row
from problems import PAPERS_RUNS, TO_ROUND_OFF, Point, grid, mu, random_points


def train(points: list[Point], options: str, model: Path) -> Training:
    return record_and_train(BURGERS, [f"{mu(point)} {options}" for point in points], model)


def first_sweep_error(model: Path, fit: str) -> float:
    options = (f"-ts_forecast_model {model} -ts_forecast_fit {fit} -ts_parareal_slices 10 -ts_parareal_rtol 1e9 "
               f"-ts_parareal_verify {TO_ROUND_OFF}")
    reports = side_by_side(lambda point: parareal(BURGERS, f"{mu(point)} {options}"), random_points(12))
    # Where the first sweep fails, the safeguard finishes serially.
    return float(median(report["true_error"] if len(report["notices"]) == 0 else float("inf") for report in reports))


def accuracy(folder: Path) -> None:
    heading("training runs", "mode", "joint", "residual")
    for name, points in (("the paper's 4", PAPERS_RUNS), ("3 × 3", grid(3, 3)), ("6 × 3", grid(6, 3)),
                         ("10 × 4", grid(10, 4))):
        model = train(points, TO_ROUND_OFF, folder / "grid.model").model
        row(name, *(f"{first_sweep_error(model, fit):.1e}" for fit in ("mode", "joint", "residual")))


def summarize(name: str, reports: list[Report]) -> None:
    iterations = [report["iterations"] for report in reports]
    row(name, f"{min(iterations)}–{max(iterations)}", f"{max(report['true_error'] for report in reports):.1e}",
        median(map(modelled_speedup, reports)), median(5000 / report["critical_path_steps"] for report in reports),
        median(report["nonlinear_iterations"] / report["serial_nonlinear_iterations"] for report in reports))


def modelled(folder: Path) -> None:
    training = train(grid(10, 4), "-steps 5000", folder / "large.model")
    print(f"Recording took {training.record_seconds:.1f} s of one core, and training {training.train_seconds:.1f} s.")
    model = f"-ts_forecast_model {training.model}"

    def solve(options: str, points: list[Point]) -> list[Report]:
        common = "-steps 5000 -ts_parareal_slices 50 -ts_parareal_verify"
        return [parareal(BURGERS, f"{common} {mu(point)} {options}") for point in points]

    heading("setting", "K", "largest true error", "speedup in CPU seconds", "in steps", "Newton iterations ÷ serial")
    for name, options, count in (
            ("rtol 1e-4", f"{model} -ts_parareal_rtol 1e-4", 10),
            ("rtol 1e-4, no Newton guesses", f"{model} -ts_parareal_rtol 1e-4 -ts_forecast_newton_guess 0", 10),
            ("rtol 1e-6", model, 10),
            ("rtol 1e-6, coarse rannacher", f"{model} -ts_parareal_coarse rannacher", 3),
            ("rtol 1e-6, coarse beuler", f"{model} -ts_parareal_coarse beuler", 3),
            ("rtol 1e-6, coarse beuler, 6 steps", f"{model} -ts_parareal_coarse beuler -ts_parareal_coarse_steps 6", 3),
            ("rtol 1e-6, coarse local", f"{model} -ts_parareal_coarse local", 3),
            ("rtol 1e-6, coarse none", f"{model} -ts_parareal_coarse none", 3),
            ("rtol 1e-6, no model", "", 3),
            ("rtol 1e-6, no model, coarse beuler", "-ts_parareal_coarse beuler", 3)):
        summarize(name, solve(options, random_points(count)))
    summarize("rtol 1e-6, far outside the box", solve(model, [(4, 0.03), (0.3, 0.01), (3, 0)]))
    other = train([(0.1, -0.3), (-1, 0), (0.5, -0.1)], "-steps 5000", folder / "other.model").model
    summarize("rtol 1e-6, a model of other physics", solve(f"-ts_forecast_model {other}", random_points(3)))
