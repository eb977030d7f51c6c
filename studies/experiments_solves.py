"""The experiments that solve with parareal."""
import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from harness import BURGERS, Array, Report, parareal, read_vectors, record_and_train, run, side_by_side
from panels import panels
from problems import PAPERS_METHOD, PAPERS_POINTS, TO_ROUND_OFF, Point, mu

NAMES = {"BE": "beuler", "CN": "cn", "LF": "local", "GF": "global"}
STYLES = {"BE": ":", "CN": "--", "LF": "-"}
SLICES = range(2, 16)


def state_basis(model: Path) -> Array:
    """Modes x unknowns, read as docs/files.md describes."""
    unknowns, _, modes, _, _, knots, singular_values = np.fromfile(model, ">i8", 9)[2:]
    start = 8 * (10 + singular_values + 1 + knots + 1)
    return np.fromfile(model, ">f8", modes * (unknowns + 1), offset=start).reshape(modes, -1)[:, :-1].astype(float)


def jumps_of(report: Report) -> list[float]:
    """Less the zero after the last iteration, and less those that are not finite."""
    return [jump or math.nan for jump in report["jumps"]]


def draw_against_slices(axes: list[Any], label: str, reports: list[Report], style: str) -> None:
    iterations = [report["iterations"] if report["reason"].startswith("CONV") else math.nan for report in reports]
    speedups = [250 / report["critical_path_steps"] + 0 * k for report, k in zip(reports, iterations)]
    print(f"  {label}: K {iterations}, speedup {[round(speedup, 2) for speedup in speedups]}")
    for one, values, name in zip(axes, (iterations, speedups), ("iterations K", "modelled speedup")):
        one.plot(SLICES, values, style, label=label, fillstyle="none")
        one.set_ylabel(name)


class Solves:
    def __init__(self, model: Path) -> None:
        self.model = model

    def solve(self, point: Point, pair: str, options: str) -> Report:
        """The paper has no safeguard, so a pair that diverges just ends."""
        init, coarse = (NAMES[name] for name in pair.split("-"))
        return parareal(BURGERS, f"{mu(point)} -rom lspg -ts_forecast_model {self.model} {PAPERS_METHOD} "
                        f"-ts_parareal_slices 10 -ts_parareal_init {init} -ts_parareal_coarse {coarse} "
                        f"-ts_parareal_safeguard 0 -ts_error_if_step_fails 0 {options}")

    def against_slices(self, point: Point, pair: str, options: str) -> list[Report]:
        return side_by_side(lambda slices: self.solve(point, pair, f"{options} -ts_parareal_slices {slices}"), SLICES)

    def methods(self) -> Figure:
        figure, axes = panels(1, 2, xlabel="iteration k", ylabel="largest jump e(k)", yscale="log")
        pairs = [f"{init}-{coarse}" for init in NAMES for coarse in STYLES]
        for one, point in zip(axes, PAPERS_POINTS):
            reports = side_by_side(lambda pair: self.solve(point, pair, "-ts_parareal_rtol 0"), pairs)
            for i, (pair, report) in enumerate(zip(pairs, reports)):
                one.plot(jumps_of(report), STYLES[pair[3:]], marker=".", color=f"C{i // 3}", label=pair)
                print(f"  {point} {pair}: {report['reason']}", *(f"{jump:.2e}" for jump in jumps_of(report)[:4]))
            one.set_title(f"μ = {point}")
        figure.legend(handles=axes[0].lines, title="init-coarse", loc="center right", fontsize="small")
        figure.get_layout_engine().set(rect=(0, 0, 0.89, 1))
        return figure

    def entry_51(self) -> Figure:
        figure, axes = panels(1, 3, xlabel="time", ylabel="entry 51 of the state")
        row, path = state_basis(self.model)[:, 50], self.model.with_name("steps")
        monitor, times = f"-ts_monitor_solution binary:{path}", np.linspace(0, 25, 251)
        run(BURGERS, f"{mu(PAPERS_POINTS[1])} -rom lspg -rom_basis {self.model} {monitor}")
        serial = 1 + np.array(read_vectors(path)) @ row
        for one, pair in zip(axes, ("BE-BE", "LF-LF", "GF-LF")):
            one.plot(times, serial, "k", linewidth=4, alpha=0.25, label="serial")
            for k in range(3):
                self.solve(PAPERS_POINTS[1], pair, f"-ts_parareal_rtol 0 -ts_parareal_max_it {k} {monitor}")
                one.plot(times, 1 + np.array(read_vectors(path)) @ row, linewidth=1, label=f"k = {k}")
            one.set_title(pair)
            one.legend()
        return figure

    def ideal(self) -> Figure:
        figure, axes = panels(1, 2, xlabel="slices M")
        point, tolerance = PAPERS_POINTS[0], "-ts_parareal_rtol 5e-4"
        own = record_and_train(BURGERS, [f"{mu(point)} {TO_ROUND_OFF}"], self.model.with_name("ideal.model"),
                               "-modes 100").model
        ideal = f"{tolerance} -ts_forecast_model {own} -ts_forecast_local_modes 100"
        for pair, style in (("BE-BE", "ks-"), ("CN-CN", "k^--")):
            draw_against_slices(axes, pair, self.against_slices(point, pair, ideal), style)
        for i, memory in enumerate((1, 2, 4, 6)):
            reports = self.against_slices(point, "GF-LF", f"{ideal} -ts_forecast_memory {memory}")
            draw_against_slices(axes, f"GF-LF, α = {memory}", reports, f"C{i}.-")
            print(f"    e(0) at 10 slices: {reports[8]['jumps'][0]:.1e}")
        axes[1].legend(fontsize="small")
        return figure

    def predictive(self) -> Figure:
        figure, axes = panels(2, 2, xlabel="slices M")
        for i, point in enumerate(PAPERS_POINTS):
            for pair, style in (("BE-BE", "ks-"), ("CN-CN", "k^--"), ("LF-LF", "C0x:"), ("GF-LF", "C3.-")):
                reports = self.against_slices(point, pair, "-ts_parareal_rtol 5e-3")
                draw_against_slices(axes[2 * i:2 * i + 2], pair, reports, style)
            axes[2 * i].set_title(f"μ = {point}")
            axes[2 * i].legend()
        return figure

    def local_modes_and_memory(self) -> Figure:
        figure, axes = panels(2, 2, xlabel="iteration k", ylabel="largest jump e(k) of GF-LF", yscale="log")
        studies = (("N̄", "-ts_forecast_local_modes", (6, 8, 10, 15, 20, 25, 30)),
                   ("α", "-ts_forecast_memory", (4, 6, 8, 10, 12)))
        for one, ((symbol, option, values), point) in zip(axes, itertools.product(studies, PAPERS_POINTS)):
            reports = side_by_side(lambda value: self.solve(point, "GF-LF", f"-ts_parareal_rtol 0 {option} {value}"),
                                   values)
            for value, report in zip(values, reports):
                one.plot(jumps_of(report), ".-", label=f"{symbol} = {value}")
                print(f"  {point} {symbol} = {value}:", *(f"{jump:.2e}" for jump in jumps_of(report)[:4]))
            one.set_title(f"μ = {point}")
            one.xaxis.set_major_locator(MaxNLocator(integer=True))
            one.legend(fontsize="x-small", ncol=2, loc="lower left")
        return figure

    def fifty_modes(self) -> None:
        print("\ne(0) of an LSPG model with 50 modes")
        for point, fit in itertools.product(PAPERS_POINTS, ("mode", "residual")):
            report = self.solve(point, "GF-LF", f"-rom_modes 50 -ts_forecast_fit {fit} -ts_parareal_max_it 0")
            print(f"  {point}, fit {fit}: {jumps_of(report)[0]:.2e}")
