"""The engine in which PyMFEM refines a nonconforming mesh, and DOLFINx holds the interpolant."""

import mfem.ser as mfem
import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....core.errors import ContourestError
from ....space.cells import Cells
from ....space.domain import Domain
from .dolfinx_interpolant import DolfinxInterpolant
from .mfem_mesh import MFEM_CORNER, first_grid

GEOMETRY = {1: mfem.Geometry.SEGMENT, 2: mfem.Geometry.SQUARE, 3: mfem.Geometry.CUBE}


class FemEngine:
    """The engine whose cells are an MFEM mesh. `element[i]` is MFEM's number for `cells[i]`.

    `mesh` holds the roots. By default, and for `interpolant`, it lies in the unit cube.
    """

    def __init__(self, domain: Domain, mesh: mfem.Mesh | None = None) -> None:
        self.domain = domain
        self.mesh = first_grid(domain) if mesh is None else mesh
        self.mesh.EnsureNCMesh(True)
        self.cells = Cells.roots(domain.n_roots, domain.dim)
        self.element: Ints = np.arange(domain.n_roots)
        self._vertices, self._corners = self._read_mesh()

    def _read_mesh(self) -> tuple[Floats, Ints]:
        """Coordinates (d, v) of the vertices, and each element's corners in our order."""
        dim = self.domain.dim
        vertices, corners, attributes = mfem.Vector(), mfem.intArray(), mfem.intArray()
        self.mesh.GetVertices(vertices)
        self.mesh.GetElementData(GEOMETRY[dim], corners, attributes)
        return (
            vertices.GetDataArray().reshape(dim, -1).copy(),
            corners.GetDataArray().reshape(-1, 2**dim)[:, MFEM_CORNER[dim]],
        )

    def split(self, marked: Bools) -> None:
        family, parents = 2**self.domain.dim, self.element[marked]
        listed = mfem.intArray(len(parents))
        listed.GetDataArray()[:] = parents
        self.mesh.GeneralRefinement(listed, 1, 0)
        vertices, corners = self._read_mesh()

        # MFEM puts the children where their parent was, in the order of its space-filling curve.
        count = np.ones(len(self.element), np.int64)
        count[parents] = family
        moved = np.cumsum(count) - count
        born = moved[parents, None] + np.arange(family)
        # A child lies in the half of its parent whose corner it shares.
        shared = np.ones((len(parents), family, family), bool)
        new_corners, old_corners = corners[born], self._corners[parents]
        for new, old in zip(vertices, self._vertices, strict=True):
            shared &= new[new_corners] == old[old_corners][:, None]
        if np.count_nonzero(shared) != born.size:
            raise ContourestError("MFEM's refinement could not be followed: use engine='lattice'")
        order = shared.argmax(axis=1)  # MFEM's child at each corner
        self.cells = self.cells.replace(marked, self.cells[marked].children())
        self.element = np.append(moved[self.element[~marked]], np.take_along_axis(born, order, 1))
        self._vertices, self._corners = vertices, corners

    def interpolant(self, degree: int, values: Floats) -> DolfinxInterpolant:
        low, high = self.domain.bounds.T
        x = low + self._vertices.T * (high - low)
        return DolfinxInterpolant(x, self._corners[self.element], degree, values, self.domain)
