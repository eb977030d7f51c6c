"""Draws docs/pictures/applications.png from the table of applications in docs/performance.md."""
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

DOCS = Path(__file__).resolve().parents[1] / "docs"


def table() -> list[list[str]]:
    """The rows as bench_applications.py prints them."""
    page = (DOCS / "performance.md").read_text()
    lines = page[page.index("| application | plain run"):].split("\n\n")[0].splitlines()[2:]
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]


if __name__ == "__main__":
    rows = table()
    figure = Figure(figsize=(7, 4.6), layout="constrained")
    axes = figure.subplots(subplot_kw={"xlabel": "simulated speedup on 32 ranks (and distance from the plain run)"})
    places = np.arange(len(rows))
    for label, column, offset in (("first solve", 2, -0.2), ("sixth solve", 5, 0.2)):
        bars = axes.barh(places + offset, [float(row[column]) for row in rows], 0.4, label=label)
        axes.bar_label(bars, [f"{row[column]}×  ({row[column + 2]})" for row in rows], padding=3, fontsize=8)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(places, [row[0] for row in rows])
    axes.invert_yaxis()
    axes.margins(x=0.2)
    axes.legend()
    figure.savefig(DOCS / "pictures/applications.png", dpi=110)
