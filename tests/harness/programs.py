"""Programs that were not written for pintcast, at their own settings, each with a parameter to vary."""
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from harness import PLUGIN, Training, record_and_train
from problems import tutorial

REACTION = "advection-diffusion-reaction/"


@dataclass
class Program:
    sources: str
    options: str
    # Options for a run that is accurate enough to show the program's own error.
    finer: str
    parameter: str
    low: float
    high: float
    # Forecasts do not support second-order equations.
    trains: bool = True

    def path(self) -> Path:
        return tutorial(*self.sources.split())

    def at(self, share: float) -> str:
        """The options of the case at this share of the parameter's range."""
        value = self.low + share * (self.high - self.low)
        return f"-ts_max_steps 1000000 -ts_exact_final_time matchstep {self.options} {self.parameter} {value:.12g}"

    def train(self, model: Path, runs: int = 8) -> Training:
        return record_and_train(self.path(), [f"{PLUGIN} {self.at(share)}" for share in np.linspace(0, 1, runs)], model)


def tolerance(value: float) -> str:
    return f"-ts_rtol {value:g} -ts_atol {value:g}"


CAVITY = "-da_refine 2 -grashof 100 -ts_dt 0.001 -ts_max_time 1 -pc_type lu"
UNSEEN = 0.39

PROGRAMS = {
    "cavity": Program("ex26.c", CAVITY, "-ts_dt 0.00025", "-lidvelocity", 10, 20),
    "van-der-pol": Program("ex20.c", "-ts_max_time 3.5 -ts_dt 0.0001", "-ts_dt 0.00002", "-mu", 8, 12),
    "chemotaxis": Program(f"{REACTION}ex4.c", f"-da_grid_x 400 {tolerance(1e-8)}", tolerance(1e-10),
                          "-delta", 0.8, 1.2),
    "reaction": Program("ex22.c", f"-da_grid_x 200 -ts_max_time 1 {tolerance(1e-7)}", tolerance(1e-9), "-a0", 0.8, 1.2),
    "spectral-burgers": Program("ex50.c", "-N 8 -E 40 -Tend 2", tolerance(1e-10), "-mu", 0.01, 0.02),
    "traffic": Program("ex9.c", "-da_grid_x 400 -physics traffic", "-cfl 0.3", "-physics_traffic_a", 0.45, 0.55),
    "acoustics": Program("ex9.c", "-da_grid_x 400 -physics acoustics -ts_max_time 5", "-cfl 0.3",
                         "-physics_acoustics_c", 0.9, 1.1),
    "cavity-bdf": Program("ex26.c", f"{CAVITY} -ts_type bdf -ts_adapt_type none", "-ts_dt 0.00025",
                          "-lidvelocity", 10, 20),
    "advection-diffusion": Program(f"{REACTION}ex3.c", "-da_grid_x 500 -ts_type cn -ts_dt 1e-4 -ts_max_time 0.3",
                                   "-ts_dt 2.5e-5", "-a", 0.8, 1.2),
    "allen-cahn": Program("eimex/allen_cahn.c", "-ts_type arkimex -ts_adapt_type none -ts_dt 0.01 -ts_max_time 40",
                          "-ts_dt 0.0025", "-eps", 0.008, 0.012),
    "oscillator": Program("ex43.c", "-ts_dt 1e-3 -ts_max_time 20 -ts_alpha_radius 0.5 -damping 0.05", "-ts_dt 2.5e-4",
                          "-frequency", 0.9, 1.1, trains=False),
    "swing": Program("power_grid/ex2.c", "-ts_dt 1e-3 -ts_adapt_type none -ts_max_time 20", "-ts_dt 2.5e-4",
                     "-D", 4, 6),
}
