"""The experiments that use the tool's diagnostics alone."""
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from harness import BURGERS, TOOL, run, table, write_vectors
from panels import panels
from problems import PAPERS_POINTS, TO_ROUND_OFF, mu


def projection(model: Path) -> Figure:
    figure, axes = panels(1, 2, xlabel="mode j", yscale="log")
    path = model.with_name("online.run")
    for point in PAPERS_POINTS:
        run(BURGERS, f"{mu(point)} {TO_ROUND_OFF} -ts_forecast_record {path}")
        modes, errors, magnitudes = table(run(TOOL, f"project {model} {path}").out).T
        print(f"  {point}: projection error of modes 1, 8, 20, 100: {errors[[0, 7, 19, 99]]}")
        for one, values, name in zip(axes, (errors, magnitudes), ("projection error", "magnitude")):
            one.plot(modes, values, ".", label=f"μ = {point}")
            one.set_ylabel(name)
    axes[1].legend()
    return figure


def time_bases(model: Path) -> Figure:
    figure, axes = panels(2, 2, xlabel="time")
    for one, mode in zip(axes, (1, 10, 20, 100)):
        columns = table(run(TOOL, f"basis {model} -mode {mode}").out)
        one.plot(columns[:, 0], columns[:, 1:], linewidth=1)
        one.set_title(f"time-evolution basis of mode {mode}")
    return figure


def ideal_speedup(model: Path) -> Figure:
    figure, axes = panels(1, 2, xlabel="slices M", ylabel="speedup by formula, 5000 steps, K = 0")
    slices = ",".join(map(str, range(2, 251, 4)))
    for i, memory in enumerate((1, 4, 12)):
        options = f"-cores 250 -steps 5000 -iterations 0 -memory {memory} -slices {slices} -guessed_step_cost 0.3"
        columns = table(run(TOOL, f"plan {model} {options}").out).T
        for one, (local, whole) in zip(axes, (columns[2:4], columns[4:6])):
            one.plot(columns[0], whole, f"C{i}-", label=f"global, α = {memory}")
            one.plot(columns[0], local, f"C{i}--", label=f"local, α = {memory}")
    for one, title in zip(axes, ("without Newton guesses", "a guessed step costs 0.3")):
        one.plot(columns[0], columns[1], "k:", label="classic")
        one.set_title(title)
    axes[0].legend(fontsize="small")
    return figure


def stability(model: Path) -> Figure:
    """Runs of noise in 50 unknowns give 50 random time bases on one slice of length 1."""
    figure, axes = panels(1, 1, xlabel="step size h", ylabel="mean of 50 random bases", xscale="log", yscale="log")
    generator, folder = np.random.default_rng(1), model.parent
    counts, means = np.array([50, 100, 200, 400, 900]), []
    for steps in counts:
        for i in range(4):
            write_vectors(folder / f"noise{i}", [np.zeros(50), *generator.normal(size=(steps, 50))])
        run(TOOL, f"train -o noise.model -modes 50 -dt {1 / steps} noise0 noise1 noise2 noise3", cwd=folder)
        out = run(TOOL, f"stability noise.model -memory {3 * steps // 10} -local_modes 50 -local_energy 1", cwd=folder)
        means.append(table(out.out)[:, 3:].mean(axis=0))
    for name, values in zip("βκλ", np.transpose(means)):
        slope = np.polyfit(-np.log(counts), np.log(values), 1)[0]
        axes[0].plot(1 / counts, values, "o-", label=f"{name}, slope {slope:.2f}")
        print(f"  {name} grows like h^{slope:.2f}")
    axes[0].legend()
    return figure
