"""Sequences of nearby cases with -ts_forecast_learn, the first solves included. It backs docs/learning.md."""
import random
import re
from pathlib import Path
from statistics import harmonic_mean, mean, median

from harness import BUILD, BURGERS, PLUGIN, TOOL, Report, parareal, run
from measure import DEDICATED, heading, modelled_speedup, row
from panels import panels
from problems import mu
from programs import PROGRAMS, REACTION, Program, tolerance

CALIBRATE = BUILD / "bin" / "calibrate"
# With its own adaptive ARKIMEX, and a tolerance that makes for some 2500 steps.
ADAPTIVE = Program(f"{REACTION}ex3.c", f"-da_grid_x 500 -ts_max_time 0.3 {tolerance(1e-10)}", tolerance(1e-12), "-a",
                   0.8, 1.2)


def random_walk(solves: int) -> list[str]:
    """Each parameter of Burgers moves by 0.5%, as a standard deviation."""
    generator, point, cases = random.Random(1), (1.6603, 0.0229), []
    for _ in range(solves):
        cases.append(mu(point))
        point = (point[0] * generator.gauss(1, 0.005), point[1] * generator.gauss(1, 0.005))
    return cases


def one_percent_apart(program: Program, solves: int) -> list[str]:
    """From the middle of the parameter's range upwards."""
    middle, width = (program.low + program.high) / 2, program.high - program.low
    return [f"{PLUGIN} {program.at(0.5 + 0.01 * i * middle / width)}" for i in range(solves)]


def learn(program: Path, cases: list[str], options: str, memory: Path) -> list[Report]:
    return [parareal(program, f"{case} {options} -ts_forecast_learn {memory} -ts_parareal_verify", cwd=memory.parent,
                     timeout=900) for case in cases]


def draw(sequences: dict[str, list[Report]], picture: Path) -> None:
    figure, (axes,) = panels(1, 1, xlabel="solve", ylabel="critical path ÷ serial solve", yscale="log")
    for name, reports in sequences.items():
        axes.plot(range(1, len(reports) + 1), [1 / modelled_speedup(report) for report in reports], ".-", label=name)
    axes.set_yticks([0.05, 0.1, 0.2, 0.5, 1], ["0.05", "0.1", "0.2", "0.5", "1"])
    axes.minorticks_off()
    axes.legend()
    figure.savefig(picture, dpi=100)
    print(f"\nThe picture is {picture}")


def on_32_slices(program: Program, solves: int, memory: Path) -> list[Report]:
    return learn(program.path(), one_percent_apart(program, solves), "-ts_parareal_slices 32", memory)


def tabulate(found: dict[str, list[Report]]) -> None:
    heading("cases", "how many", "mean K from the seventh", "modelled speedup of all", "of the first",
            "median from the seventh", "learning ÷ critical path", "largest true error")
    for name, reports in found.items():
        later = reports[6:]
        row(name, len(reports), float(mean(report["iterations"] for report in later)),
            sum(report["serial_cpu_seconds"] for report in reports) /
            sum(report["critical_path_seconds"] for report in reports),
            modelled_speedup(reports[0]), median(map(modelled_speedup, later)),
            f"{median(report['learning_seconds'] / report['critical_path_seconds'] for report in later):.0%}",
            f"{max(report['true_error'] for report in reports):.0e}")


def sequences(folder: Path) -> None:
    found = {"Burgers, 20 slices": learn(BURGERS, random_walk(30),
                                         "-steps 1000 -ts_parareal_slices 20 -ts_parareal_rtol 1e-5", folder / "walk"),
             "ex26, 32 slices": on_32_slices(PROGRAMS["cavity"], 30, folder / "cavity"),
             "ex3, adaptive, 32 slices": on_32_slices(ADAPTIVE, 30, folder / "adaptive")}
    tabulate(found)
    draw(found, BUILD / "learning.png")


def hard_sequences(folder: Path) -> None:
    names = ("reaction", "chemotaxis", "cavity-bdf", "van-der-pol")
    tabulate({name: on_32_slices(PROGRAMS[name], 12, folder / name) for name in names})


def calibration(folder: Path) -> None:
    heading("calibration with 5000 steps", "result", "modelled speedup", "largest true error")
    row("serial", run(CALIBRATE, "-steps 5000").out.strip(), "", "")
    for name, option in (("32 slices", ""), ("32 slices, learning", f"-ts_forecast_learn {folder / 'calibration'}")):
        out = run(TOOL, f"run {CALIBRATE} -steps 5000 -ts_parareal_slices 32 -ts_parareal_verify {option}",
                  timeout=900).out
        # The serial solves all take about as long.
        speedup = harmonic_mean(float(value) for value in re.findall(r"modelled speedup (\S+)", out))
        error = max(float(value) for value in re.findall(r"true error ([-+.e\d]+)", out))
        row(name, out.splitlines()[-1], speedup, f"{error:.0e}")


def large(folder: Path) -> None:
    """A full memory with many unknowns. The cost per slice does not depend on their number, so they are few."""
    # Many slices of this length would get no guesses either.
    options = ("-cells 100000 -ts_dt 2e-4 -ts_max_time 0.03 -ts_parareal_slices 3 -ts_parareal_rtol 1e-5 "
               "-ts_forecast_newton_guess 0")
    *lessons, case = random_walk(13)
    for lesson in lessons:
        parareal(BURGERS, f"{lesson} {options} -ts_forecast_learn {folder / 'large'}", timeout=900)
    last = learn(BURGERS, [case], options, folder / "large")[0]
    heading("Burgers with 100000 cells, 50 steps per slice", "K", "learning ÷ critical path", "true error")
    row(f"from {last['learned_from']} solves", last["iterations"],
        f"{last['learning_seconds'] / last['critical_path_seconds']:.0%}", f"{last['true_error']:.0e}")


def wall_time(folder: Path) -> None:
    """Of whole processes, with the start of MPI."""
    program = PROGRAMS["cavity"]
    settings = {"serial": ("", 1), "learning on one core": (f"-ts_forecast_learn {folder / 'one'}", 1),
                "learning on 2 groups": (f"-ts_forecast_learn {folder / 'two'} -ts_parareal -ts_parareal_groups 2", 2)}
    totals = dict.fromkeys(settings, 0.0)
    for case in one_percent_apart(program, 30):
        for name, (options, ranks) in settings.items():
            totals[name] += run(program.path(), f"{case} {options}", ranks=ranks, cwd=folder, env=DEDICATED).seconds
    heading("30 cases of the cavity", "seconds", "speedup")
    for name, total in totals.items():
        row(name, total, totals["serial"] / total)
