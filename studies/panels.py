"""The common look of the pictures."""
from typing import Any

from matplotlib.figure import Figure


def panels(rows: int, columns: int, **labels: str) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(4.6 * columns, 3.5 * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, subplot_kw=labels).flat)
    for one in axes:
        one.grid(alpha=0.3)
    return figure, axes
