"""A domain's first grid as an MFEM mesh."""

from functools import singledispatch

import mfem.ser as mfem
import numpy as np

from ....space.box import Box
from ....space.domain import Domain
from ....space.meshes.mesh import Mesh
from ....space.meshes.roots import ROUND_CORNER

MFEM_CORNER = ROUND_CORNER


@singledispatch
def first_grid(domain: Domain) -> mfem.Mesh:
    """The roots, in their order, scaled so that the bounding box is the unit cube."""
    raise NotImplementedError


@first_grid.register
def _cartesian(domain: Box) -> mfem.Mesh:
    base = domain.base.tolist()
    if domain.dim == 1:
        return mfem.Mesh.MakeCartesian1D(*base, 1.0)
    if domain.dim == 2:
        return mfem.Mesh.MakeCartesian2D(*base, mfem.Element.QUADRILATERAL, True, 1.0, 1.0, False)
    return mfem.Mesh.MakeCartesian3D(*base, mfem.Element.HEXAHEDRON, 1.0, 1.0, 1.0, False)


@first_grid.register
def _unstructured(domain: Mesh) -> mfem.Mesh:
    low, high = domain.bounds.T
    mesh = mfem.Mesh(domain.dim, len(domain.vertices), domain.n_roots)
    for vertex in ((domain.vertices - low) / (high - low)).tolist():
        mesh.AddVertex(*vertex)
    add = (mesh.AddSegment, mesh.AddQuad, mesh.AddHex)[domain.dim - 1]
    for corners in domain.corners[:, np.argsort(MFEM_CORNER[domain.dim])].tolist():
        add(*corners)
    mesh.FinalizeTopology()
    mesh.Finalize(False, False)
    return mesh
