"""Draws docs/pictures/groups.png from the cavity's table in docs/performance.md, and prints the projection."""
from math import log2
from pathlib import Path

from panels import panels

DOCS = Path(__file__).resolve().parents[1] / "docs"
# Seconds of the cavity on 128 groups, as that page gives them.
PLAIN, SWEEP, FIXED, ESTIMATE = 4.5, 0.048, 0.038, 0.041


def measured() -> list[tuple[int, float]]:
    page = (DOCS / "performance.md").read_text()
    lines = page[page.index("| groups | speedup"):].split("\n\n")[0].splitlines()[2:]
    return [(int(line.split("|")[1]), float(line.split("|")[2])) for line in lines]


def projected(groups: int, length: float) -> float:
    """For a solve of `length` times the steps. Blocks take 19 links in turn on 128 slices, and 27 on 1024."""
    links = 19 + 8 / 3 * log2(groups / 128)
    return length * PLAIN / (length * SWEEP * 128 / groups + FIXED + ESTIMATE * links / 19)


if __name__ == "__main__":
    figure, (axes,) = panels(1, 1, xlabel="time groups", ylabel="speedup", xscale="log", yscale="log")
    more = [128 << power for power in range(6)]
    axes.plot([2, more[-1]], [2, more[-1]], color="grey", linewidth=0.8, label="ideal")
    axes.plot(*zip(*measured()), "o-", label="simulated, 4096 steps")
    for label, speedups in (("projection, 4096 steps", [projected(groups, 1) for groups in more]),
                            ("projection, 32 steps a slice", [projected(groups, groups / 128) for groups in more])):
        axes.plot(more, speedups, "--", label=label)
        print(label, [round(speedup) for speedup in speedups])
    axes.set_xticks([2, 8, 32, 128, 512, 4096], ["2", "8", "32", "128", "512", "4096"])
    axes.legend(fontsize=8)
    figure.savefig(DOCS / "pictures/groups.png", dpi=110)
