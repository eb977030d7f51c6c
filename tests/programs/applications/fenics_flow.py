"""Laminar channel flow past a penalized obstacle, with a pulsing inflow: an index-2 DAE.

Incompressible Navier-Stokes with Taylor-Hood elements in one mixed space.
Options: -nu (the parameter), -n (cells across the channel), and all of TS.
"""
import sys
import petsc4py
petsc4py.init(sys.argv)
import numpy as np  # noqa: E402
import ufl  # noqa: E402
from dolfinx import fem, mesh  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402

options = PETSc.Options()
n = options.getInt("n", 20)
channel = mesh.create_rectangle(MPI.COMM_WORLD, [(0.0, 0.0), (3.0, 1.0)], (3 * n, n))
cell = channel.ufl_cell()
W = fem.FunctionSpace(channel, ufl.VectorElement("Lagrange", cell, 2) * ufl.FiniteElement("Lagrange", cell, 1))
w, w_t = fem.Function(W), fem.Function(W)
(u, p), (u_t, _), (v, q) = ufl.split(w), ufl.split(w_t), ufl.TestFunctions(W)
nu, shift = fem.Constant(channel, options.getReal("nu", 0.02)), fem.Constant(channel, 0.0)

drag = fem.Function(fem.FunctionSpace(channel, ("DG", 0)))
drag.interpolate(lambda x: 200.0 * (np.hypot(x[0] - 0.8, x[1] - 0.45) < 0.15))
dx = ufl.dx(metadata={"quadrature_degree": 4})
F = (ufl.dot(u_t + ufl.grad(u) * u + drag * u, v) + nu * ufl.inner(ufl.grad(u), ufl.grad(v))
     - p * ufl.div(v) - q * ufl.div(u)) * dx
residual, jacobian = fem.form(F), fem.form(shift * ufl.derivative(F, w_t) + ufl.derivative(F, w))

V, _ = W.sub(0).collapse()
profile, inflow = fem.Function(V), fem.Function(V)
profile.interpolate(lambda x: np.stack((4 * x[1] * (1 - x[1]), 0 * x[1])))
closed = mesh.locate_entities_boundary(
    channel, 1, lambda x: np.isclose(x[0], 0) | np.isclose(x[1], 0) | np.isclose(x[1], 1))
bcs = [fem.dirichletbc(inflow, fem.locate_dofs_topological((W.sub(0), V), 1, closed), W.sub(0))]


def load(t, X, X_t):
    inflow.x.array[:] = (1 - np.exp(-4 * t * t)) * (1 + 0.2 * np.sin(np.pi * t)) * profile.x.array
    for source, target in ((X, w), (X_t, w_t)):
        source.copy(target.vector)
        target.x.scatter_forward()


def ifunction(ts, t, X, X_t, R):
    load(t, X, X_t)
    with work.localForm() as local:
        local.set(0)
    fem.petsc.assemble_vector(work, residual)
    fem.petsc.apply_lifting(work, [jacobian], [bcs], [w.vector], -1.0)
    work.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    fem.petsc.set_bc(work, bcs, w.vector, -1.0)
    work.copy(R)


def ijacobian(ts, t, X, X_t, a, J, P):
    load(t, X, X_t)
    shift.value = a
    P.zeroEntries()
    fem.petsc.assemble_matrix(P, jacobian, bcs=bcs)
    P.assemble()


work = fem.petsc.create_vector(residual)
ts = PETSc.TS().create(channel.comm)
ts.setIFunction(ifunction, work.duplicate())
ts.setIJacobian(ijacobian, fem.petsc.create_matrix(jacobian))
ts.setEquationType(PETSc.TS.EquationType.DAE_IMPLICIT_INDEX2)
ts.setType("bdf")
ts.setTimeStep(0.01)
ts.setMaxTime(3.2)
ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
ts.getSNES().getKSP().setType("preonly")
ts.getSNES().getKSP().getPC().setType("lu")
ts.getSNES().getKSP().getPC().setFactorSolverType("mumps")
options["ts_adapt_type"] = options.getString("ts_adapt_type", "none")
ts.setFromOptions()
solution = w.vector.copy()
ts.solve(solution)
PETSc.Sys.Print(f"{solution.getSize()} unknowns, {ts.getStepNumber()} steps, norm {solution.norm():.12e}")
