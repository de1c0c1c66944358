"""Cells of a higher order whose sides are straight, as the first-order cells that they are."""

from functools import cache

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ..basis import node_offsets
from .roots import DIMENSION, ROUND_CORNER, place_text

_HIGHEST_ORDER = 10  # that Gmsh writes
# A node may be off by this fraction of its cell's size. That passes coordinates stored in single
# precision, and arcs under 0.05 degrees.
_STRAIGHT = 1e-4
_VTK_NAMES = {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}


def shape_of(name: str) -> str:
    """The shape of cells that meshio calls, say, "tetra10" or "VTK_LAGRANGE_TETRAHEDRON"."""
    shape = name.removeprefix("VTK_LAGRANGE_").rstrip("0123456789").lower()
    return _VTK_NAMES.get(shape, shape)


def first_order(points: Floats, blocks: dict[str, Ints]) -> dict[str, Ints]:
    """The cells' corners, by shape. In every format these come before the other nodes."""
    parts: dict[str, list[Ints]] = {}
    for name, cells in blocks.items():
        shape = shape_of(name)
        if shape not in DIMENSION:
            raise InputError(
                f"the mesh has {name} cells; these can be used: {', '.join(DIMENSION)}"
            )
        corners = _lattice(shape, 1).shape[1]
        if cells.shape[1] > corners:
            _require_straight(np.asarray(points, float), cells, shape)
        parts.setdefault(shape, []).append(cells[:, :corners])
    return {shape: np.concatenate(each) for shape, each in parts.items()}


def _require_straight(points: Floats, cells: Ints, shape: str) -> None:
    if cells.min() < 0 or cells.max() >= len(points):
        raise InputError("a cell of the mesh names a point that it does not have")
    x = points.reshape(len(points), -1)[cells]
    x, origin = x - x[:, :1], x[:, 0]
    corners = x[:, : _lattice(shape, 1).shape[1]]
    allowed = _STRAIGHT * np.linalg.norm(np.ptp(corners, axis=1), axis=1)
    # Formats number the other nodes differently, so the first cell shows where each belongs.
    for order in range(2, _HIGHEST_ORDER + 1):
        lattice = _lattice(shape, order)
        distance = np.linalg.norm(x[0, :, None] - lattice @ corners[0], axis=2)
        if distance.min(axis=1).max() <= allowed[0]:
            break
    bent = np.linalg.norm(x - lattice[distance.argmin(axis=1)] @ corners, axis=2).max(axis=1)
    if len(curved := np.flatnonzero(bent > allowed)):
        place = place_text(origin[curved[0]] + corners[curved[0]].mean(axis=0))
        raise InputError(
            f"the mesh has a curved cell near {place}: give a first-order mesh that is fine along "
            "its boundary (in Gmsh, Mesh.ElementOrder = 1)"
        )


@cache
def _lattice(shape: str, order: int) -> Floats:
    """The evenly spaced nodes of a cell, as weights (nodes, corners) of its corners."""
    dim = DIMENSION[shape]
    if shape == "wedge":
        return np.kron(_lattice("line", order), _lattice("triangle", order))
    steps = node_offsets(dim, order)
    if shape in ("quad", "hexahedron"):
        far = node_offsets(dim, 1)[np.argsort(ROUND_CORNER[dim])]
        return np.where(far, steps[:, None] / order, 1 - steps[:, None] / order).prod(axis=2)
    steps = steps[steps.sum(axis=1) <= order]
    return np.column_stack([order - steps.sum(axis=1), steps]) / order
