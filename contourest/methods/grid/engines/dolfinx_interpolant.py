"""The interpolant as a discontinuous Lagrange function of DOLFINx."""

from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from tempfile import TemporaryDirectory

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.chunks import chunks
from ....space.basis import node_offsets
from ....space.domain import Domain

if find_spec("dolfinx_solver"):  # the wheel's MPI must be loaded before its DOLFINx
    import_module("dolfinx_solver")

import basix.ufl
import dolfinx
import ufl
from mpi4py import MPI

SHAPE = {1: "interval", 2: "quadrilateral", 3: "hexahedron"}


class DolfinxInterpolant:
    """An interpolant whose `function` lives on a serial mesh with hanging faces as boundary."""

    def __init__(
        self, x: Floats, corners: Ints, degree: int, values: Floats, domain: Domain
    ) -> None:
        dim, self._measure = domain.dim, domain.measure
        mesh = _mesh(x, corners)
        element = basix.ufl.element(
            "Lagrange", SHAPE[dim], degree, basix.LagrangeVariant.equispaced, discontinuous=True
        )
        self.function = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element), name="f")
        offsets = np.rint(element.basix_element.points * degree).astype(int)
        node = offsets @ (degree + 1) ** np.arange(dim)[::-1]
        dofs = self.function.function_space.dofmap.list
        self.function.x.array[dofs] = values.take(node, axis=1)

    def sample(self, local: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
        mesh = self.function.function_space.mesh
        density = abs(ufl.JacobianDeterminant(mesh))
        fields = ufl.as_vector([self.function, density, *ufl.SpatialCoordinate(mesh)])
        expression = _compiled(fields, local)
        for rows in chunks(len(self.function.function_space.dofmap.list), len(local), 2**16):
            table = expression.eval(mesh, np.arange(rows.start, rows.stop, dtype=np.int32))
            yield table[..., 2:], table[..., 0], table[..., 1] / self._measure


def _compiled(fields: ufl.core.expr.Expr, local: Floats) -> dolfinx.fem.Expression:
    try:
        return dolfinx.fem.Expression(fields, local, MPI.COMM_SELF, jit_options={"timeout": 2})
    except TimeoutError:  # another process holds the cache entry, or was killed holding it
        with TemporaryDirectory() as cache:
            options = {"cache_dir": cache}
            return dolfinx.fem.Expression(fields, local, MPI.COMM_SELF, jit_options=options)


def _mesh(x: Floats, corners: Ints) -> dolfinx.mesh.Mesh:
    """A DOLFINx mesh of the cells as they are, in their order.

    `create_mesh` reorders each face-connected patch in time proportional to the whole mesh.
    Hanging faces make for very many patches, so it is quadratic here.
    """
    dim, comm = x.shape[1], MPI.COMM_SELF
    # Basix counts corners with the first axis fastest, and we with the last.
    corners = corners.take(node_offsets(dim, 1) @ 2 ** np.arange(dim), axis=1).astype(np.int32)
    element = basix.ufl.element("Lagrange", SHAPE[dim], 1, shape=(dim,))
    vertices = dolfinx.common.IndexMap(comm, len(x))
    topology = dolfinx.cpp.mesh.Topology(
        dolfinx.mesh.to_type(SHAPE[dim]),
        vertices,
        dolfinx.common.IndexMap(comm, len(corners)),
        dolfinx.cpp.graph.AdjacencyList_int32(corners),
        np.arange(len(corners)),
    )
    geometry = dolfinx.mesh.create_geometry(
        vertices,
        corners,
        dolfinx.fem.coordinate_element(element.basix_element),
        np.ascontiguousarray(x),
        np.arange(len(x)),
    )
    mesh = dolfinx.cpp.mesh.Mesh_float64(comm, topology, geometry._cpp_object)
    return dolfinx.mesh.Mesh(mesh, ufl.Mesh(element))
