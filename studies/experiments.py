"""Reruns the experiments of Carlberg, Brencher, Haasdonk and Barth, and draws them. Usage: experiments.py [FOLDER]

As in the paper, the solves are of an LSPG model with 100 modes. Speedups are modelled: serial steps over the
counted steps on the critical path, with a group per slice. What is printed backs docs/experiments.md.
"""
import sys
import tempfile
from pathlib import Path
from typing import Callable

from matplotlib.figure import Figure

import experiments_analysis as analysis
from experiments_solves import Solves
from harness import BUILD, BURGERS, record_and_train
from problems import PAPERS_RUNS, TO_ROUND_OFF, mu

if __name__ == "__main__":
    pictures = Path(sys.argv[1]) if sys.argv[1:] else BUILD / "experiments"
    pictures.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        cases = [f"{mu(point)} {TO_ROUND_OFF}" for point in PAPERS_RUNS]
        model = record_and_train(BURGERS, cases, Path(scratch) / "paper.model", "-modes 100").model
        solves = Solves(model)
        figures: dict[str, Callable[[], Figure]] = {
            "methods": solves.methods, "entry-51": solves.entry_51, "ideal": solves.ideal,
            "predictive": solves.predictive, "local-modes-and-memory": solves.local_modes_and_memory,
            "projection": lambda: analysis.projection(model), "time-bases": lambda: analysis.time_bases(model),
            "ideal-speedup": lambda: analysis.ideal_speedup(model), "stability": lambda: analysis.stability(model),
        }
        for name, draw in figures.items():
            print(f"\n{name}", flush=True)
            draw().savefig(pictures / f"{name}.png", dpi=80)
        solves.fifty_modes()
    print(f"\nThe pictures are in {pictures}")
