"""The Burgers benchmark and PETSc's tutorials."""
import os
import random
import re
import shlex
import subprocess
import unittest
from pathlib import Path

import numpy as np

from harness import BUILD, configured

Point = tuple[float, float]

PAPERS_RUNS = [(1.5331, 0.0249), (1.6880, 0.0223), (1.9656, 0.0209), (1.8000, 0.0232)]
PAPERS_POINTS = [(1.6603, 0.0229), (1.5025, 0.0201)]
# The paper's fit amplifies solver noise, so each step is solved to round-off.
TO_ROUND_OFF = "-snes_rtol 1e-14 -snes_stol 1e-13 -ksp_rtol 1e-13"
PAPERS_METHOD = f"-ts_forecast_fit mode -ts_forecast_local_modes 8 -ts_parareal_norm max {TO_ROUND_OFF}"


def mu(point: Point) -> str:
    return f"-mu {point[0]:.10g},{point[1]:.10g}"


def grid(inflows: int, growths: int) -> list[Point]:
    return [(a, b) for a in np.linspace(1.5, 2, inflows) for b in np.linspace(0.02, 0.025, growths)]


def random_points(count: int) -> list[Point]:
    generator = random.Random(1)
    return [(generator.uniform(1.5, 2), generator.uniform(0.02, 0.025)) for _ in range(count)]


def cavity_cases() -> list[str]:
    """Training runs for PETSc's ex26."""
    return [f"-lidvelocity {lid} -grashof {grashof}" for lid in (10, 15, 20, 25) for grashof in (100, 300, 500)]


def tutorial_folder() -> Path:
    prefix = Path(configured("PINTCAST_PETSC_PREFIX"))
    places = [prefix / "share/petsc/examples/src", prefix / "src", prefix.parent / "src"]
    if prefix.is_relative_to("/usr/lib"):
        places += sorted(Path("/usr/share/petsc").glob("*/share/petsc/examples/src"))
    for place in places:
        if (place / "ts/tutorials/ex26.c").exists():
            return place / "ts/tutorials"
    # conda-forge's PETSc has none.
    error = unittest.SkipTest if (prefix / "conda-meta").is_dir() else FileNotFoundError
    raise error("PETSc's tutorials are not installed. On Debian they are in libpetsc3.18-dev-examples")


def petsc_variable(name: str) -> list[str]:
    variables = Path(configured("PINTCAST_PETSC_PREFIX")) / "lib/petsc/conf/petscvariables"
    found = re.search(rf"^{name} *=(.*)$", variables.read_text() if variables.exists() else "", re.MULTILINE)
    return shlex.split(found.group(1)) if found else []


def tutorial(*sources: str) -> Path:
    """Compiles one of PETSc's TS tutorials, unmodified and with no knowledge of pintcast."""
    paths = [Path(source) if Path(source).is_absolute() else tutorial_folder() / source for source in sources]
    program = BUILD / "tutorials" / str(Path(sources[0]).with_suffix("")).replace("/", "_")
    if program.exists():
        return program
    scratch = program.with_name(f"{program.name}.{os.getpid()}")
    scratch.mkdir(parents=True, exist_ok=True)
    # Several MPIs may be installed, so take PETSc's own compilers.
    language = {".c": "CC", ".cxx": "CXX"}.get(paths[0].suffix, "FC")
    compiler = petsc_variable(language)
    if not compiler:
        raise RuntimeError(f"{sources[0]} does not compile: this PETSc has no {language}")
    flags = ";".join(configured(f"PINTCAST_PETSC_{kind}") for kind in ("CFLAGS", "LDFLAGS")).split(";")
    # Some tutorials call BLAS themselves.
    flags += [f"-Wl,-rpath,{configured('PINTCAST_PETSC_LIBDIR')}", "-lm", *petsc_variable("BLASLAPACK_LIB")]
    flags += shlex.split("-ffree-line-length-none" if language == "FC" else "")
    if configured("PINTCAST_SANITIZE") == "ON":
        # A sanitized plugin needs these runtimes from the start.
        flags += ["-fsanitize=address", "-Wl,--no-as-needed", "-lstdc++"]
    built = subprocess.run([*compiler, "-O2", "-w", *map(str, paths), *filter(None, flags), "-o", "program"],
                           cwd=scratch, capture_output=True, text=True)
    if built.returncode != 0:
        raise RuntimeError(f"{sources[0]} does not compile:\n{built.stderr[-2000:]}")
    return (scratch / "program").replace(program)
