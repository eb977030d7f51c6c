"""The function takes the root of a level that stays positive. With -real it raises at real states too, and the
program catches that; with -leave it ends the program."""
import math
import sys

import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402


def drain(ts, t, u, f):
    if t > 3 and "-real" in sys.argv:
        raise KeyError("no data")
    if t > 3 and "-leave" in sys.argv:
        sys.exit(7)
    f.array = [0.2 - 4 * u[0] + 1e-3 * math.sqrt(u[0]), u[0] - u[1]]


state = PETSc.Vec().createSeq(2)
state.set(1)
solver = PETSc.TS().create()
solver.setType("euler")
solver.setRHSFunction(drain, state.duplicate())
solver.setTimeStep(0.02)
solver.setMaxTime(4)
solver.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
solver.setFromOptions()
try:
    solver.solve(state)
except (KeyError, PETSc.Error) as error:
    print("caught", type(error.__cause__ or error).__name__)
print(solver.getStepNumber(), *state.array_r)
