"""From a user's cells to checked roots.

A triangle becomes three quadrilaterals and a tetrahedron four hexahedra, one at each vertex. So
every root is a multilinear image of the unit cell, and the rest of the library needs one shape.
"""

from functools import cache

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError
from ...core.keys import point_keys
from ..basis import node_offsets
from .mesh import Mesh
from .multilinear import determinant, image, jacobian

# The vertices of each facet, in the numbering of VTK, Gmsh and MFEM.
FACETS = {
    "line": ["0", "1"],
    "triangle": ["01", "12", "02"],
    "quad": ["01", "12", "23", "03"],
    "tetra": ["012", "013", "023", "123"],
    "wedge": ["012", "345", "0134", "1245", "0235"],
    "hexahedron": ["0123", "4567", "0145", "1256", "2367", "0347"],
}
DIMENSION = {"line": 1, "triangle": 2, "quad": 2, "tetra": 3, "wedge": 3, "hexahedron": 3}
# Their vertex number for each of our corners: they go round each face, and we count in binary.
ROUND_CORNER = {1: [0, 1], 2: [0, 3, 1, 2], 3: [0, 4, 3, 7, 1, 5, 2, 6]}


def build_mesh(points: Floats, blocks: dict[str, Ints]) -> Mesh:
    """The domain that these cells, all of one dimension, cover."""
    dim = DIMENSION[next(iter(blocks))]
    vertices, blocks = _merged(points, blocks, dim)
    if blocks.keys() <= {"line", "quad", "hexahedron"}:
        corners = next(iter(blocks.values()))[:, ROUND_CORNER[dim]]
    else:
        vertices, corners = _cut(vertices, blocks)
    mesh = Mesh(vertices, _unmirrored(vertices, corners))
    _require_matching(mesh)
    return mesh


def restore_mesh(vertices: Floats, corners: Ints) -> Mesh:
    """The inverse of `Mesh.arrays`."""
    fits = vertices.ndim == 2 and 1 <= vertices.shape[1] <= 3 and np.isfinite(vertices).all()
    if not fits or corners.shape[1:] != (2 ** vertices.shape[1],) or corners.min() < 0:
        raise InputError("the mesh's arrays do not fit together")
    return Mesh(vertices, _unmirrored(vertices, corners))


def spanned_axes(x: Floats) -> Bools:
    """Whether points (n, d) differ along each axis by more than rounding."""
    extent = np.ptp(x, axis=0)
    return extent > 1e-12 * np.maximum(extent.max(), np.abs(x).max(axis=0))


def _merged(points: Floats, blocks: dict[str, Ints], dim: int) -> tuple[Floats, dict[str, Ints]]:
    """Drop unused or repeated points, repeated cells, and the axes that a flat mesh lacks."""
    used = np.unique(np.concatenate([cells.ravel() for cells in blocks.values()]))
    if used[0] < 0 or used[-1] >= len(points):
        raise InputError("a cell of the mesh names a point that it does not have")
    x = np.asarray(points, float).reshape(len(points), -1)[used]
    if not np.isfinite(x).all():
        raise InputError("the mesh has a point that is not finite")
    if x.shape[1] > dim:
        x = x[:, spanned_axes(x)]
    if x.shape[1] != dim:
        raise InputError(
            f"the mesh has {dim}-D cells that span {x.shape[1]} axes: a domain needs cells that "
            "fill it, not its boundary (in Gmsh, mesh the inside, and put it in a physical group)"
        )
    _, first, same = np.unique(point_keys(x), return_index=True, return_inverse=True)
    merged: dict[str, Ints] = {}
    for shape, cells in blocks.items():
        cells = same[np.searchsorted(used, cells)]
        merged[shape] = cells[np.sort(np.unique(np.sort(cells), axis=0, return_index=True)[1])]
    return x[first], merged


@cache
def _parts(shape: str) -> list[list[int]]:
    """For each corner of the cube at each vertex, the vertices whose centroid it is."""
    facets = [set(map(int, facet)) for facet in FACETS[shape]]
    everything, parts = set.union(*facets), []
    for vertex in sorted(everything):
        around = [facet for facet in facets if vertex in facet]
        for offset in node_offsets(len(around), 1):
            touched = [facet for facet, away in zip(around, offset, strict=True) if not away]
            parts.append(sorted(everything.intersection(*touched)))
    return parts


def _cut(vertices: Floats, blocks: dict[str, Ints]) -> tuple[Floats, Ints]:
    keys, names, points = point_keys(vertices), [], []
    for shape, cells in blocks.items():
        groups = [np.sort(cells[:, part]) for part in _parts(shape)]
        names.append(np.column_stack([keys[group].sum(axis=1) for group in groups]).ravel())
        # Averaged as offsets, so that a coordinate that all share stays exact.
        centroids = [x[:, 0] + (x - x[:, :1]).mean(axis=1) for x in (vertices[g] for g in groups)]
        points.append(np.stack(centroids, axis=1).reshape(-1, vertices.shape[1]))
    _, first, number = np.unique(np.concatenate(names), return_index=True, return_inverse=True)
    return np.concatenate(points)[first], number.reshape(-1, 2 ** vertices.shape[1])


def _unmirrored(vertices: Floats, corners: Ints) -> Ints:
    """The corners, with mirrored cells turned over. Flat and folded ones are refused."""
    dim, x = vertices.shape[1], vertices[corners].transpose(1, 2, 0)
    stretch = np.array([determinant(jacobian(x, at)) for at in node_offsets(dim, 2) / 2])
    middle = stretch[len(stretch) // 2]
    bad = (stretch * np.sign(middle)).min(axis=0) < -1e-6 * np.abs(middle)
    bad |= np.abs(middle) <= 1e-11 * np.ptp(x, axis=0).prod(axis=0)
    bad |= (np.diff(np.sort(corners)) == 0).any(axis=1)
    if bad.any():
        place = place_text(x[..., bad.argmax()].mean(axis=0))
        raise InputError(f"the mesh has a cell that is flat, folded or not convex near {place}")
    return np.where(middle[:, None] < 0, np.roll(corners, 2 ** (dim - 1), axis=1), corners)


def _require_matching(mesh: Mesh) -> None:
    """Refuse a mesh unless each face is shared whole or has nothing beyond it.

    Otherwise the contour would crack.
    """
    dim, number = mesh.dim, mesh.faces[1].T
    beyond, normal = np.empty((2, *number.shape, dim))
    for face, (axis, end) in enumerate(np.ndindex(dim, 2)):
        centre, outward = np.insert(np.full(dim - 1, 0.5), axis, end), 2 * end - 1
        columns = jacobian(mesh.corner_points, centre)
        beyond[face] = (image(mesh.corner_points, centre) + 1e-5 * outward * columns[axis]).T
        for k, unit in enumerate(np.eye(dim)[..., None]):
            columns[axis] = outward * unit
            normal[face, :, k] = determinant(columns)
    # The outward normals of two cells cancel, unless both lie on the same side of their face.
    sharing = np.bincount(number.ravel())[number]
    total = np.stack([np.bincount(number.ravel(), n.ravel()) for n in np.moveaxis(normal, 2, 0)], 1)
    bad = (sharing > 2) | ((sharing == 2) & ((total[number] * normal).sum(2) > (normal**2).sum(2)))
    found = mesh.locate(beyond[sharing == 1])[0]
    bad[sharing == 1] = (found >= 0) & (found != np.nonzero(sharing == 1)[1])
    if bad.any():
        place = place_text(beyond[bad][0])
        raise InputError(f"the mesh's cells overlap, or do not meet face to face, near {place}")


def place_text(x: Floats) -> str:
    """A point, for a message."""
    return "(" + ", ".join(f"{along:.4g}" for along in x) + ")"
