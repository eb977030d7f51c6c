# A petsc4py script chooses its integrator with setType() and then calls setFromOptions().
# It solves u' = -u^2 - u/2 by Runge-Kutta; -late_type makes the two calls in the other order.
import sys

import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402


def slope(ts, time, u, result):
    result.array[:] = -u.array_r**2 - 0.5 * u.array_r


late = PETSc.Options().getBool("late_type", False)
u = PETSc.Vec().createMPI(4)
u.set(1)
ts = PETSc.TS().create()
ts.setRHSFunction(slope, u.duplicate())
ts.setTimeStep(0.1)
ts.setMaxSteps(40)
ts.setExactFinalTime(PETSc.TS.ExactFinalTime.STEPOVER)
if not late:
    ts.setType("ssp")
ts.setFromOptions()
if late:
    ts.setType("ssp")
ts.solve(u)
PETSc.Sys.Print(f"answer {u.max()[1]:.10e}")
