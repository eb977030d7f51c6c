"""A script that has arguments of its own, and hands none to PETSc."""
import argparse
import time

from petsc4py import PETSc

parser = argparse.ArgumentParser()
parser.add_argument("--rate", type=float, default=-1)
parser.add_argument("--prefix")
parser.add_argument("--slow", action="store_true")
parser.add_argument("--deaf", action="store_true")
parser.add_argument("--lenient", nargs=argparse.REMAINDER)
arguments = parser.parse_args()


def decay(ts, t, u, slope):
    time.sleep(0.03 * arguments.slow)
    slope.axpby(arguments.rate, 0, u)


state = PETSc.Vec().createMPI(1)
state.set(1)
ts = PETSc.TS().create()
ts.setOptionsPrefix(arguments.prefix)
ts.setType("euler")
ts.setRHSFunction(decay, state.duplicate())
ts.setMaxTime(1)
ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
if not arguments.deaf:
    ts.setFromOptions()
ts.solve(state)
PETSc.Sys.Print(repr(state.sum()))
