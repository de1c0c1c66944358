"""A heater in a flow, whose conductivity grows with the temperature. How warm is a sensor?"""

import numpy as np
import ufl
from mpi4py import MPI  # before DOLFINx

from dolfinx import fem, mesh  # isort: skip
from dolfinx.fem.petsc import NonlinearProblem  # isort: skip

DOMAIN, THRESHOLD = {"speed": (0, 30), "angle": (-1, 2)}, 0.55
CELLS = [4, 8, 16, 32, 64]  # along each side, on each level
COSTS = [(n + 1) ** 2 for n in CELLS]  # the unknowns


class Heater:
    def __init__(self, cells, comm=MPI.COMM_SELF):
        self.mesh = square = mesh.create_unit_square(comm, cells, cells)
        space, (x, y) = fem.functionspace(square, ("Lagrange", 1)), ufl.SpatialCoordinate(square)
        self.u, self.inputs = fem.Function(space), fem.Constant(square, np.zeros(4))
        u, v, (speed, angle, a, b) = self.u, ufl.TestFunction(space), self.inputs
        flow = speed * ufl.as_vector([ufl.cos(angle), ufl.sin(angle)])
        k = (1 + u**2) * ufl.exp(a * ufl.cos(np.pi * x) + b * ufl.cos(np.pi * y))
        source = 150 * ufl.exp(-((x - 0.35) ** 2 + (y - 0.4) ** 2) / 0.02)
        sensor = ufl.exp(-((x - 0.7) ** 2 + (y - 0.65) ** 2) / 0.02) / (0.02 * np.pi)
        form = k * ufl.dot(ufl.grad(u), ufl.grad(v)) + (ufl.dot(flow, ufl.grad(u)) - source) * v
        walls = fem.locate_dofs_geometrical(space, lambda p: abs(p[:2] - 0.5).max(axis=0) > 0.499)
        self.problem = NonlinearProblem(
            form * ufl.dx(degree=4),
            u,
            bcs=[fem.dirichletbc(0.0, walls, space)],
            petsc_options_prefix="heater",
            petsc_options={"pc_type": "lu", "snes_error_if_not_converged": True},
        )
        self.reading = fem.form(u * sensor * ufl.dx(degree=4))

    def __call__(self, x, modes=(0.0, 0.0)):
        self.inputs.value = [*x, *modes]
        self.u.x.array[:] = 0  # starting from the last solution would make the order matter
        self.problem.solve()
        return self.mesh.comm.allreduce(fem.assemble_scalar(self.reading))
