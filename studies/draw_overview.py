"""Draws the first page's picture of ranks, groups, slices and sweeps. Usage: draw_overview.py PICTURE"""
import sys
from typing import Any

import numpy as np
from matplotlib.figure import Figure

GROUPS, RANKS_IN_SPACE = 4, 2


def draw_ranks(axes: Any) -> None:
    for group in range(GROUPS):
        for rank in range(RANKS_IN_SPACE):
            axes.barh(-rank, 0.9, 0.85, left=group + 0.05, color=f"C{group}", alpha=0.3)
            axes.text(group + 0.5, -rank, f"rank {group * RANKS_IN_SPACE + rank}", ha="center", va="center")
        axes.text(group + 0.5, 0.6, f"time group {group}", ha="center", weight="bold")
    axes.set_ylabel("mesh")


def draw_sweep(axes: Any, start_errors: list[float], label: str) -> None:
    """An error of the start value decays along its slice."""
    for group, error in enumerate(start_errors):
        times = np.linspace(group, group + 1, 13)
        states = np.sin(1.3 * times) + error * np.exp(group - times)
        axes.plot(times, states, ".-", color=f"C{group}", markersize=4)
        axes.plot(times[0], states[0], "o", color=f"C{group}")
        axes.axvline(group, color="0.85", zorder=0)
    axes.set_ylabel(label)


def draw(path: str) -> None:
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    ranks, first, second = figure.subplots(3, 1, sharex=True, height_ratios=(2, 3, 3))
    draw_ranks(ranks)
    draw_sweep(first, [0, -0.7, 0.8, 0.6], "first sweep")
    draw_sweep(second, [0, 0, 0, 0], "second sweep")
    arrow = {"arrowstyle": "->"}
    first.annotate("forecast start value", (1, 0.26), (0.15, -0.8), arrowprops=arrow)
    first.annotate("jump", (2, 0.8), (1.5, 1.15), arrowprops=arrow)
    second.text(0.15, -0.8, "corrected start values: no jump is left", backgroundcolor="white")
    second.set_xticks(np.arange(GROUPS) + 0.5, [f"slice {n}" for n in range(GROUPS)])
    second.set(xlim=(-0.03, GROUPS + 0.03), xlabel="time →")
    for axes in (ranks, first, second):
        axes.set_yticks([])
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    draw(sys.argv[1])
