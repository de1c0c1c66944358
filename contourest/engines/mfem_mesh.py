"""A domain's first grid as an MFEM mesh."""

import mfem.ser as mfem

from ..box import Box
from ..domain import Domain

# MFEM's number for each of our corners: it goes round each face, and we count in binary.
MFEM_CORNER = {1: [0, 1], 2: [0, 3, 1, 2], 3: [0, 4, 3, 7, 1, 5, 2, 6]}


def first_grid(domain: Domain) -> mfem.Mesh:
    """The roots, in their order, scaled so that the bounding box is the unit cube."""
    assert isinstance(domain, Box)
    base = domain.base.tolist()
    if domain.dim == 1:
        return mfem.Mesh.MakeCartesian1D(*base, 1.0)
    if domain.dim == 2:
        return mfem.Mesh.MakeCartesian2D(*base, mfem.Element.QUADRILATERAL, True, 1.0, 1.0, False)
    return mfem.Mesh.MakeCartesian3D(*base, mfem.Element.HEXAHEDRON, 1.0, 1.0, 1.0, False)
