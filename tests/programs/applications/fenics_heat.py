"""Nonlinear heat equation with convection: u_t + b.grad u = div(kappa (1 + u^2) grad u) + f(x, t).

P2 elements on the unit square, a consistent mass matrix, u = 0 on the boundary.
Options: -kappa (the parameter), -n (cells per side), and all of TS.
With -frames N a monitor integrates the heat at every step, and writes heat.xdmf at every Nth.
"""
import sys
import petsc4py
petsc4py.init(sys.argv)
import numpy as np  # noqa: E402
import ufl  # noqa: E402
from dolfinx import fem, io, mesh  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402

options = PETSc.Options()
n = options.getInt("n", 70)
square = mesh.create_unit_square(MPI.COMM_WORLD, n, n)
V = fem.FunctionSpace(square, ("Lagrange", 2))
u, u_t, v = fem.Function(V), fem.Function(V), ufl.TestFunction(V)
kappa = fem.Constant(square, options.getReal("kappa", 0.02))
power, shift = fem.Constant(square, 0.0), fem.Constant(square, 0.0)

x, y = ufl.SpatialCoordinate(square)
wind = ufl.as_vector((0.5 - y, x - 0.5))
heater = fem.Function(V)
heater.interpolate(lambda p: np.exp(-50 * ((p[0] - 0.3) ** 2 + (p[1] - 0.5) ** 2)))
dx = ufl.dx(metadata={"quadrature_degree": 4})
F = ((u_t + ufl.dot(wind, ufl.grad(u)) - power * heater) * v
     + kappa * (1 + u**2) * ufl.dot(ufl.grad(u), ufl.grad(v))) * dx
residual, jacobian = fem.form(F), fem.form(shift * ufl.derivative(F, u_t) + ufl.derivative(F, u))
walls = mesh.locate_entities_boundary(square, 1, lambda p: np.full(p.shape[1], True))
bcs = [fem.dirichletbc(0.0, fem.locate_dofs_topological(V, 1, walls), V)]


def load(t, X, X_t):
    power.value = 5 * (1 + 0.5 * np.sin(2 * np.pi * t))
    for source, target in ((X, u), (X_t, u_t)):
        source.copy(target.vector)
        target.x.scatter_forward()


def ifunction(ts, t, X, X_t, R):
    load(t, X, X_t)
    with work.localForm() as local:
        local.set(0)
    fem.petsc.assemble_vector(work, residual)
    work.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    fem.petsc.set_bc(work, bcs, u.vector, -1.0)
    work.copy(R)


def ijacobian(ts, t, X, X_t, a, J, P):
    load(t, X, X_t)
    shift.value = a
    P.zeroEntries()
    fem.petsc.assemble_matrix(P, jacobian, bcs=bcs)
    P.assemble()


def monitor(ts, step, t, X):
    X.copy(u.vector)
    u.x.scatter_forward()
    contents.append(square.comm.allreduce(fem.assemble_scalar(content)))
    if step % frames == 0:
        output.write_function(u, t)


work = fem.petsc.create_vector(residual)
ts = PETSc.TS().create(square.comm)
ts.setIFunction(ifunction, work.duplicate())
ts.setIJacobian(ijacobian, fem.petsc.create_matrix(jacobian))
ts.setType("bdf")
ts.setTimeStep(0.005)
ts.setMaxTime(1.6)
ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
ts.getSNES().getKSP().setType("gmres")
ts.getSNES().getKSP().getPC().setType("hypre")
options["ts_adapt_type"] = options.getString("ts_adapt_type", "none")
ts.setFromOptions()
if frames := options.getInt("frames", 0):
    content, contents = fem.form(u * dx), []
    output = io.XDMFFile(square.comm, "heat.xdmf", "w")
    output.write_mesh(square)
    ts.setMonitor(monitor)
solution = u.vector.copy()
ts.solve(solution)
PETSc.Sys.Print(f"{solution.getSize()} unknowns, {ts.getStepNumber()} steps, norm {solution.norm():.12e}")
if frames:
    output.close()
    PETSc.Sys.Print(f"mean heat {np.mean(contents):.12e} over {len(contents)} states")
