"""A petsc4py program that knows nothing of pintcast, and that can be told to fail."""
import os
import sys

import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

DT = 0.05
options = PETSc.Options()
comm = PETSc.COMM_WORLD
state = PETSc.Vec().createMPI(6, comm=comm)
state.array[:] = [0.1 * (i + 1) for i in range(*state.getOwnershipRange())]


def at(option, time):
    return abs(time - DT * options.getInt(option, -1)) < 1e-9


def function(ts, time, u, rate, result):
    if at("exception_at", time):
        raise ValueError("sabotage")
    result.array[:] = rate.array_r - u.array_r * (1 - u.array_r) + (float("nan") if at("nan_at", time) else 0)


def monitor(ts, step, time, u):
    PETSc.Sys.Print(f"step {step} time {time:.3f} norm {u.norm():.9f}")
    if at("desert_at", time) and os.environ.get("PMI_RANK", os.environ.get("OMPI_COMM_WORLD_RANK")) == "1":
        raise SystemExit(0)


ts = PETSc.TS().create(comm)
ts.setIFunction(function, state.duplicate())
ts.getSNES().setUseMF(True)
ts.setTimeStep(DT)
ts.setMaxSteps(20)
ts.setExactFinalTime(PETSc.TS.ExactFinalTime.STEPOVER)
ts.setMonitor(monitor)
ts.setFromOptions()
try:
    ts.solve(state)
except (PETSc.Error, ValueError) as error:
    sys.stderr.write(f"caught {error!r}\n")
