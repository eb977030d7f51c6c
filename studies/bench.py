"""Measures what the manual reports. Usage: bench.py [PART...]

Every figure is a ratio within this run. The parts need about 11 GB in TMPDIR and two idle cores.
"""
import sys
import tempfile
from pathlib import Path
from typing import Callable

import bench_adjoints
import bench_applications
import bench_forecasts
import bench_groups
import bench_launcher
import bench_learning
import bench_programs
import bench_training
import bench_trial
import bench_wall_time

PARTS: dict[str, Callable[[Path], None]] = {
    "applications": bench_applications.speedups,
    "applications-wall-time": bench_applications.wall_time,
    "groups": bench_groups.cavity,
    "groups-learning": bench_groups.learning,
    "groups-burgers": bench_groups.burgers,
    "programs": bench_programs.modelled,
    "adaptive": bench_programs.wall_time,
    "memory": bench_programs.memory,
    "adjoints": bench_adjoints.adjoints,
    "adjoint-memory": bench_adjoints.memory,
    "optimize-parameter": bench_adjoints.parameter_optimization,
    "optimize-state": bench_adjoints.state_optimization,
    "learning": bench_learning.sequences,
    "learning-hard": bench_learning.hard_sequences,
    "calibration": bench_learning.calibration,
    "learning-large": bench_learning.large,
    "learning-wall-time": bench_learning.wall_time,
    "accuracy": bench_forecasts.accuracy,
    "modelled": bench_forecasts.modelled,
    "burgers": bench_wall_time.burgers,
    "cavity": bench_wall_time.cavity,
    "overhead": bench_wall_time.overhead,
    "launcher": bench_launcher.costs,
    "trial": bench_trial.expectations,
    "training": bench_training.large_data,
    "scale": bench_training.scale,
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"Choose parts from: {' '.join(PARTS)}")
    for name in sys.argv[1:] or PARTS:
        print(f"\n## {name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            PARTS[name](Path(folder))
