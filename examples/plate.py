"""A FEniCSx script that knows nothing of pintcast.

A torch circles over a plate, which conducts heat better where it is hot, and radiates it away:
u_t = div(k (1 + u) grad u) + torch(x, t) - u^4. The final temperature goes to plate.xdmf.
"""
import argparse

import ufl
from dolfinx import fem, io, mesh
from dolfinx.fem.petsc import assemble_matrix, assemble_vector
from mpi4py import MPI
from petsc4py import PETSc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--conductivity", type=float, default=0.05)
parser.add_argument("--cells", type=int, default=24, help="along each side")
arguments = parser.parse_args()

plate = mesh.create_unit_square(MPI.COMM_WORLD, arguments.cells, arguments.cells)
# DOLFINx 0.7 renamed this function.
space = getattr(fem, "functionspace", fem.FunctionSpace)(plate, ("Lagrange", 1))
u, u_t, v = fem.Function(space), fem.Function(space), ufl.TestFunction(space)
k, time, shift = (fem.Constant(plate, value) for value in (arguments.conductivity, 0.0, 0.0))

x, y = ufl.SpatialCoordinate(plate)
torch = 10 * ufl.exp(-40 * ((x - 0.5 - 0.25 * ufl.cos(time)) ** 2 + (y - 0.5 - 0.25 * ufl.sin(time)) ** 2))
dx = ufl.dx(metadata={"quadrature_degree": 2})
F = ((u_t + u**4 - torch) * v + k * (1 + u) * ufl.dot(ufl.grad(u), ufl.grad(v))) * dx
residual, jacobian = fem.form(F), fem.form(shift * ufl.derivative(F, u_t) + ufl.derivative(F, u))


def load(function: fem.Function, vector: PETSc.Vec) -> None:
    function.x.array[:vector.getLocalSize()] = vector.array_r
    function.x.scatter_forward()


def compute_residual(ts: PETSc.TS, t: float, state: PETSc.Vec, rate: PETSc.Vec, result: PETSc.Vec) -> None:
    time.value = t
    load(u, state)
    load(u_t, rate)
    with ghosted.localForm() as local:
        local.set(0)
    assemble_vector(ghosted, residual)
    ghosted.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    ghosted.copy(result)


def compute_jacobian(ts: PETSc.TS, t: float, state: PETSc.Vec, rate: PETSc.Vec, a: float, _: PETSc.Mat,
                     matrix: PETSc.Mat) -> None:
    shift.value = a
    load(u, state)
    matrix.zeroEntries()
    assemble_matrix(matrix, jacobian)
    matrix.assemble()


ghosted, pattern = assemble_vector(residual), assemble_matrix(jacobian)
pattern.assemble()
temperature = ghosted.duplicate()
temperature.set(0.1)

ts = PETSc.TS().create(plate.comm)
ts.setIFunction(compute_residual, ghosted.duplicate())
ts.setIJacobian(compute_jacobian, pattern)
ts.setType(PETSc.TS.Type.CN)
ts.setTimeStep(0.01)
ts.setMaxTime(4)
ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
ts.setFromOptions()
ts.solve(temperature)

PETSc.Sys.Print(f"highest temperature {temperature.max()[1]:.5f} after {ts.getStepNumber()} steps")
load(u, temperature)
with io.XDMFFile(plate.comm, "plate.xdmf", "w") as output:
    output.write_mesh(plate)
    output.write_function(u, ts.getTime())
