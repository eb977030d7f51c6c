"""Speedups on up to 128 real ranks under the simulated clock, and on 1024 modelled slices."""
import json
from dataclasses import replace
from math import log2
from pathlib import Path

from applications import APPLICATIONS, FACTORS, Application
from bench_applications import FINAL_STATE, final_error, plain
from cluster import simulate
from harness import BURGERS, TOOL, parareal, record_and_train
from measure import heading, modelled_speedup, row
from problems import grid, mu
from programs import PROGRAMS, UNSEEN

CAVITY = replace(PROGRAMS["cavity"], options=f"{PROGRAMS['cavity'].options} -ts_dt {1 / 4096}")
LONG = replace(APPLICATIONS["matrix-free"], options="-da_refine 2 -ts_dt 0.00125 -ts_max_steps 2560 -pc_type icc")
# The simulated clock's.
LATENCY, BYTES_PER_SECOND = 2e-6, 1e10


def measure(command: str, groups: int, serial_seconds: float, folder: Path) -> list[object]:
    seconds = simulate(f"{TOOL} run {command} {FINAL_STATE} -ts_parareal_report report", groups, folder).seconds
    report = json.loads((folder / "report").read_text())
    error = final_error(folder)
    return [groups, f"{serial_seconds / seconds:.1f}", report["iterations"], f"{error:.0e}", f"{1e3 * seconds:.0f}"]


def cavity(folder: Path) -> None:
    training = CAVITY.train(folder / "cavity.model")
    command = f"{CAVITY.path()} {CAVITY.at(UNSEEN)}"
    serial = plain(command, folder).seconds
    print(f"A plain run takes {serial:.1f} s, and the model {training.record_seconds + training.train_seconds:.0f} s.")
    heading("groups", "speedup", "K", "error", "ms")
    for power in range(1, 8):
        row(*measure(f"{command} -ts_forecast_model {training.model} -ts_forecast_newton_guess 0", 2 ** power, serial,
                     folder))


def first_and_sixth(name: str, application: Application, groups: int, options: str, folder: Path) -> None:
    for number in range(len(FACTORS)):
        command = f"{application.command()} {application.case(number)}"
        learning = f"{command} {options} -ts_forecast_learn {name}.store"
        if 0 < number < len(FACTORS) - 1:
            simulate(f"{TOOL} run {learning} -ts_parareal_slices {groups}", 1, folder)
        else:
            row(name, number + 1, *measure(learning, groups, plain(command, folder).seconds, folder))


def learning(folder: Path) -> None:
    heading("application", "solve", "groups", "speedup", "K", "error", "ms")
    first_and_sixth("long", LONG, 128, "", folder)
    first_and_sixth("matrix-free", APPLICATIONS["matrix-free"], 32, "-ts_parareal_monitors local", folder)


def burgers(folder: Path) -> None:
    """Messages are priced as if each sweep had a whole chain, and the solve 200 collective calls."""
    slices, state_bytes = 1024, 8 * 500
    training = record_and_train(BURGERS, [f"{mu(point)} -steps 20480" for point in grid(10, 4)], folder / "model")
    print(f"Recording and training took {training.record_seconds + training.train_seconds:.0f} s.")
    options = (f"-steps 20480 -ts_forecast_model {training.model} -ts_parareal_slices {slices} "
               f"-ts_parareal_probes {folder / 'probes'}")
    parareal(BURGERS, f"{options} {mu((1.88, 0.0213))}", timeout=900)
    report = parareal(BURGERS, f"{options} {mu((1.567, 0.0242))} -ts_parareal_verify", timeout=900)
    messages = ((report["iterations"] + 1) * slices * (LATENCY + state_bytes / BYTES_PER_SECOND)
                + 200 * log2(slices) * LATENCY)
    heading("K", "true error", "modelled speedup", "with messages")
    row(report["iterations"], f"{report['true_error']:.0e}", f"{modelled_speedup(report):.0f}",
        f"{report['serial_cpu_seconds'] / (report['critical_path_seconds'] + messages):.0f}")
