"""A monitor that prints, and leaves its lines for a log in Python's buffer."""
import sys

import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402


def slope(ts, time, u, f):
    f.array[:] = 1 - u.array_r ** 2


def show(ts, step, time, u):
    print(f"step {step} has {u.norm():.6f}")
    log.write(f"{step}\n")


print("before the solve")
state = PETSc.Vec().createMPI(2)
ts = PETSc.TS().create()
ts.setType("rk")
ts.setRHSFunction(slope, state.duplicate())
ts.setTimeStep(1 / 32)
ts.setMaxTime(2)
ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
ts.setMonitor(show)
ts.setFromOptions()
with open("log", "w") as log:
    ts.solve(state)
