"""Simplices that fill the cut pieces and match across faces, however the sizes jump.

A plain piece is cut into cones from its lowest-numbered corner, and a plain face along the
diagonal from its own, so both sides agree. A piece or face with hanging vertices on its boundary
is cut into cones from its centre instead.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.chunks import chunks
from ...space.basis import children_nodes, node_offsets
from ...space.cells import Cells
from .field import ROUNDING, Field
from .lookup import distinct
from .subdivision import Pieces, join


@dataclass(frozen=True, eq=False)
class Simplices:
    """Vertex numbers and values (n, d + 1), and the points (n, d + 1, d) in each one's piece."""

    piece: Ints
    vertices: Ints
    values: Floats
    local: Floats | Ints


def cut_simplices(field: Field, pieces: Pieces) -> Iterator[Simplices]:
    """Yield chunks of the simplices that have a value at every vertex, and some on each side."""
    hanging, mixed = _survey(field, pieces)
    plain = np.flatnonzero(mixed & ~hanging)
    for rows in chunks(len(plain), 2**field.dim, 2**17):
        ids = pieces.corners.take(plain[rows], axis=0)
        cones = _cones(ids.T, tuple(range(2**field.dim))).transpose(2, 0, 1)
        corners = cones.reshape(-1, field.dim + 1)
        slots = corners + np.repeat(np.arange(0, ids.size, ids.shape[1]), cones.shape[1])[:, None]
        values = pieces.values.take(ids).take(slots)
        cut = np.flatnonzero(_is_cut(values))
        corners, slots = corners.take(cut, axis=0), slots.take(cut, axis=0)
        values = values.take(cut, axis=0)
        local = node_offsets(field.dim, 1).astype(np.int8).take(corners, axis=0)
        yield Simplices(plain[rows][cut // cones.shape[1]], ids.take(slots), values, local)
    if (mixed & hanging).any():
        yield from _centred(field, pieces, np.flatnonzero(mixed & hanging))


def _is_cut(values: Floats) -> Bools:
    low = high = values[:, 0]
    for column in values.T[1:]:
        low, high = np.minimum(low, column), np.maximum(high, column)
    return (low <= 0) & (high > 0)


def _survey(field: Field, pieces: Pieces) -> tuple[Bools, Bools]:
    """Whether each piece has hanging vertices, and whether it has vertices on both sides."""
    dim, finest = field.dim, pieces.cells.level.max()
    # One bit for each side. The last entry serves the -1 of a point that is no vertex.
    flags = np.append((pieces.values <= 0) + 2 * (pieces.values > 0), 0).astype(np.uint8)
    sides = np.zeros(len(pieces.leaf), np.uint8)
    for column in pieces.corners.T:
        sides |= flags[column]
    hanging = np.zeros(len(sides), bool)
    middles = np.flatnonzero((node_offsets(dim, 2) == 1).any(axis=1))
    touching = (middles[:, None, None] == children_nodes(dim, 1)).any(axis=2).astype(np.float32)
    coarse = np.flatnonzero(pieces.cells.level < finest)
    for rows in chunks(len(coarse), 3**dim):
        owner = coarse[rows]
        cells = pieces.cells[owner]
        while len(owner):
            ids = pieces.vertices.find(field.domain.node_keys(cells, 2).take(middles, axis=1))
            np.bitwise_or.at(sides, owner, np.bitwise_or.reduce(flags.take(ids), axis=1))
            # Only a child at a hanging vertex can have more of them on its boundary.
            deeper = (ids >= 0).astype(np.float32) @ touching > 0
            hanging[owner[deeper.any(axis=1)]] = True
            parent, child = np.nonzero(deeper & (cells.level < finest - 1)[:, None])
            owner, cells = owner[parent], _child(cells[parent], child)
    return hanging, sides == 3


def _child(cells: Cells, which: Ints) -> Cells:
    return Cells(cells.root, cells.level + 1, 2 * cells.index + node_offsets(cells.dim, 1)[which])


def _cones(ids: Ints, corners: tuple[int, ...]) -> Ints:
    """Simplices (k!, k + 1, n), as rows of `ids` (2**d, n), of the k-cubes with these corners."""
    if len(corners) == 2:
        return np.broadcast_to(np.array(corners, np.int8)[:, None], (1, 2, ids.shape[1]))
    apex = ids[list(corners)].argmin(axis=0).astype(np.int8)
    bases = []
    for shift in range(len(corners).bit_length() - 1):
        near, far = (
            _cones(ids, tuple(c for k, c in enumerate(corners) if k >> shift & 1 == end))
            for end in (0, 1)
        )
        bases.append(far + (apex >> shift & 1) * (near - far))
    return np.insert(np.concatenate(bases), 0, np.array(corners, np.int8)[apex], axis=1)


@dataclass(frozen=True, eq=False)
class _Patches:
    """Faces or edges of `cells`, each named by its centre among the 3**d nodes of degree 2."""

    parent: Ints
    cells: Cells
    centre: Ints


@cache
def _tables(dim: int, size: int) -> tuple[Ints, Ints, Ints]:
    """The sides, corners and touching children of patches of `size` dimensions, by centre."""
    place = 3 ** np.arange(dim)[::-1]
    sides = np.zeros((3**dim, 2 * size), int)
    corners, children = np.zeros((2, 3**dim, 2**size), int)
    for centre, offset in enumerate(node_offsets(dim, 2)):
        free = np.flatnonzero(offset == 1)
        if len(free) == size:
            sides[centre] = centre + np.append(-place[free], place[free])
            corners[centre] = centre + (2 * node_offsets(size, 1) - 1) @ place[free]
            children[centre] = node_offsets(dim, 2)[corners[centre]] @ 2 ** np.arange(dim)[::-1] / 2
    return sides, corners, children


def _boundary(field: Field, pieces: Pieces, of: _Patches, size: int) -> tuple[_Patches, Ints]:
    """The undivided patches of `size` dimensions around each of `of`, and their corners."""
    _, corners, children = _tables(field.dim, size)
    centre = _tables(field.dim, size + 1)[0][of.centre].ravel()
    parent = np.repeat(np.arange(len(of.centre)), 2 * size + 2)
    cells, done = of.cells[parent], []
    while len(parent):
        ids = np.empty((len(parent), 2**size + 1), np.int64)
        for rows in chunks(len(parent), 3**field.dim):
            nodes = np.column_stack([centre[rows], corners[centre[rows]]])
            keys = field.domain.node_keys(cells[rows], 2)
            ids[rows] = pieces.vertices.find(np.take_along_axis(keys, nodes, 1))
        whole = ids[:, 0] < 0
        done.append((parent[whole], cells[whole], centre[whole], ids[whole, 1:]))
        again = np.repeat(np.flatnonzero(~whole), 2**size)
        cells = _child(cells[again], children[centre[~whole]].ravel())
        parent, centre = parent[again], centre[again]
    parents, parts, centres, vertices = zip(*done, strict=True)
    patches = _Patches(np.concatenate(parents), join(list(parts)), np.concatenate(centres))
    return patches, np.concatenate(vertices)


def _centred(field: Field, pieces: Pieces, which: Ints) -> Iterator[Simplices]:
    """The simplices of pieces that have hanging vertices."""
    dim, count = field.dim, len(pieces.values)

    def local(patches: _Patches, piece: Ints, nodes: Ints) -> Floats:
        depth = (patches.cells.level - pieces.cells.level[piece]).astype(np.int64)[:, None]
        corner = patches.cells.index - (pieces.cells.index[piece] << depth)
        return (corner[:, None] + node_offsets(dim, 2)[nodes] / 2) / (1 << depth)[:, None]

    def value(piece: Ints, point: Floats) -> Floats:
        leaf = pieces.leaf[piece]
        found = field.at(leaf, field.in_leaf(leaf, pieces.cells[piece], point))[:, 0]
        size = np.abs(pieces.values[pieces.corners[piece]]).max(axis=1)
        return np.where(np.abs(found) <= ROUNDING * size, 0, found)

    def select(patches: _Patches, rows: Ints | Bools) -> _Patches:
        return _Patches(patches.parent[rows], patches.cells[rows], patches.centre[rows])

    whole = _Patches(which, pieces.cells[which], np.full(len(which), 3**dim // 2))
    values = np.append(pieces.values, value(which, np.full((len(which), 1, dim), 0.5)))
    faces, ids = _boundary(field, pieces, whole, dim - 1)
    corners = _tables(dim, dim - 1)[1][faces.centre]
    # The base of a cone is (face, vertices, points).
    plain, bases = np.arange(len(ids)), []
    if dim == 3:
        edges, ends = _boundary(field, pieces, faces, 1)
        fan = np.bincount(edges.parent) > 4
        edges, ends = select(edges, fan[edges.parent]), ends[fan[edges.parent]]
        hubs, plain = select(faces, fan), np.flatnonzero(~fan)
        keys = field.domain.node_keys(hubs.cells, 2)[np.arange(fan.sum()), hubs.centre]
        _, first, number = distinct(keys)
        point = local(hubs, which[hubs.parent], hubs.centre[:, None])
        hub = (np.cumsum(fan) - 1)[edges.parent]
        # The contour must not enter a face whose rim it misses: the piece beyond may be left out.
        crossed = np.bincount(hub, _is_cut(values[ends]), len(keys)) > 0
        middle = np.where(crossed, value(which[hubs.parent], point), values[ids[fan]].mean(axis=1))
        rim = local(edges, which[faces.parent[edges.parent]], _tables(dim, 1)[1][edges.centre])
        vertices = np.column_stack([len(values) + number[hub], ends])
        bases.append((edges.parent, vertices, np.concatenate([point[hub], rim], axis=1)))
        values = np.append(values, middle[first])
    for columns in _cones(ids[plain].T, tuple(range(2 ** (dim - 1)))).transpose(0, 2, 1):
        nodes = np.take_along_axis(corners[plain], columns, 1)
        points = local(select(faces, plain), which[faces.parent[plain]], nodes)
        bases.append((plain, np.take_along_axis(ids[plain], columns, 1), points))

    for face, base, points in bases:
        for rows in chunks(len(face), 8):
            owner = faces.parent[face[rows]]
            vertices = np.column_stack([count + owner, base[rows]])
            cut = _is_cut(values[vertices])
            cone = np.insert(points[rows][cut], 0, 0.5, axis=1)
            yield Simplices(which[owner[cut]], vertices[cut], values[vertices[cut]], cone)
