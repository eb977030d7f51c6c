"""Programs that are built like real applications, each with a parameter to vary."""
import sys
from dataclasses import dataclass

from harness import ROOT
from problems import tutorial

FOLDER = ROOT / "tests/programs/applications"
# Six cases, about 1.5% apart. The last lies among the others.
FACTORS = (0.970, 1.028, 0.984, 1.015, 0.957, 0.999)


@dataclass
class Application:
    # In FOLDER, or among PETSc's tutorials.
    source: str
    options: str
    parameter: str
    value: float
    # Options that make it small enough for a test.
    small: str

    def needs_fenics(self) -> bool:
        return self.source.endswith(".py")

    def command(self) -> str:
        path = FOLDER / self.source
        if self.needs_fenics():
            return f"{sys.executable} {path}"
        return str(tutorial(str(path) if path.exists() else self.source))

    def case(self, number: int) -> str:
        return f"{self.options} {self.parameter} {FACTORS[number] * self.value:.12g}"


def lagged(steps: int) -> str:
    return f"-snes_lag_jacobian {steps} -snes_lag_jacobian_persists"


APPLICATIONS = {
    "multigrid": Application(
        "reaction3d.c", "-da_refine 3 -pc_mg_levels 3 -pc_mg_galerkin -mg_levels_ksp_type richardson "
        f"-mg_levels_ksp_max_it 1 {lagged(-2)} -snes_rtol 1e-5 -ksp_rtol 1e-3", "-kappa", 0.1,
        "-da_refine 1 -pc_mg_levels 2"),
    "matrix-free": Application("reaction3d.c", "-da_refine 3 -shell -frames 10 -energy", "-kappa", 0.1, "-da_refine 1"),
    "adaptive": Application(
        "reaction3d.c", "-da_refine 2 -ts_type bdf -ts_adapt_type basic -ts_dt 0.1 -ts_rtol 1e-6 -ts_atol 1e-6 "
        "-pc_type icc", "-kappa", 0.1, "-da_refine 1"),
    "linear": Application("linear2d.c", "", "-kappa", 0.01, "-n 30"),
    "brusselator": Application(
        "ex25.c", "-da_grid_x 2000 -ts_arkimex_type l2 -ts_adapt_type none -ts_dt 0.01 -ts_max_time 10 "
        "-ts_max_steps 1000 -pc_type lu", "-alpha", 0.02, "-da_grid_x 60"),
    "poroelasticity": Application(
        "ex53.c", "-dm_plex_simplex 0 -ts_max_steps 320 -ts_max_time 100 -dm_plex_box_faces 14,14 "
        "-sol_type quadratic_trig -displacement_petscspace_degree 2 -tracestrain_petscspace_degree 1 "
        f"-pressure_petscspace_degree 1 -ts_type beuler -ts_dt 0.01 -snes_type ksponly {lagged(-2)} -pc_type lu",
        "-k", 1, "-dm_plex_box_faces 2,2"),
    "fenics-heat": Application("fenics_heat.py", f"-n 45 {lagged(10)} -snes_rtol 1e-4 -ksp_rtol 1e-4", "-kappa", 0.02,
                               "-n 6"),
    "fenics-flow": Application("fenics_flow.py", f"-n 14 {lagged(20)} -snes_rtol 1e-5", "-nu", 0.02, "-n 6"),
    "soil": Application("soil.c", "-snes_mf_operator -pc_type icc", "-rain", 1, "-da_grid_x 8 -da_grid_y 8"),
    "reactor": Application("reactor.c", "", "-damkohler", 1, "-da_grid_x 8 -da_grid_y 8"),
}
