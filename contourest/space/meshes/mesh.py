"""The domain that is a mesh of quadrilaterals or hexahedra."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, ClassVar, Self

import numpy as np

from ...core.arrays import Bools, Floats, Ints, Keys
from ...core.keys import axis_key, point_keys, scramble
from ...core.memory import require_memory
from ...core.number_format import Formats
from ..axes import checked_names
from ..basis import node_offsets
from ..cells import Cells
from ..coordinates import Space
from .multilinear import determinant, image, jacobian
from .search import Search


@dataclass(frozen=True, eq=False)
class Mesh:
    """A domain of quadrilaterals or hexahedra.

    Its roots are the rows of `corners` (n, 2**d), in the order of `node_offsets`, and none is
    mirrored. `given` is the user's mesh, if this one is a subdivision of it.
    """

    vertices: Floats
    corners: Ints
    given: "Mesh | None" = None
    names: tuple[str, ...] | None = None
    formats: tuple[Formats, ...] = ()

    rectangular: ClassVar[bool] = False

    @cached_property
    def bounds(self) -> Floats:
        return np.column_stack([self.vertices.min(axis=0), self.vertices.max(axis=0)])

    @cached_property
    def space(self) -> Space:
        return replace(Space.of_bounds(self.bounds), formats=self.formats)

    @property
    def dim(self) -> int:
        return self.vertices.shape[1]

    @property
    def n_roots(self) -> int:
        return len(self.corners)

    @cached_property
    def measure(self) -> float:
        return float(self._volumes.sum())

    @cached_property
    def cell_size(self) -> float:
        return float(self._diameters.max())

    @cached_property
    def max_level(self) -> int:
        return int(np.log2(1 / self._resolution.max())) - 6

    @cached_property
    def corner_points(self) -> Floats:
        """The corners' coordinates (2**d, d, n)."""
        return np.ascontiguousarray(self.vertices[self.corners].transpose(1, 2, 0))

    @cached_property
    def _volumes(self) -> Floats:
        gauss = 0.5 + (node_offsets(self.dim, 1) - 0.5) / np.sqrt(3)
        return np.mean([determinant(jacobian(self.corner_points, at)) for at in gauss], axis=0)

    @cached_property
    def _diameters(self) -> Floats:
        unit = self.corner_points / np.diff(self.bounds)
        return np.max([np.linalg.norm(a - b, axis=0) for a, b in combinations(unit, 2)], axis=0)

    @cached_property
    def _resolution(self) -> Floats:
        """The rounding error of a coordinate, as a fraction (n,) of each root's thickness."""
        sides = np.diff(self.bounds)[:, 0]
        thickness = self._volumes / sides.prod() / self._diameters ** (self.dim - 1)
        return (np.spacing(np.abs(self.bounds).max(axis=1)) / sides).max() / thickness

    @cached_property
    def _keys(self) -> Keys:
        return point_keys(self.vertices)

    def node_keys(self, cells: Cells, degree: int) -> Keys:
        # The vertices' keys, combined multilinearly with hashed weights. A weight of 0 stays 0 and
        # one of 1 stays 1, so roots agree on a shared face however they are turned.
        steps = degree << cells.level.astype(np.int64)
        keys = self._keys[self.corners[cells.root].T][None]
        for axis in range(self.dim):
            along = cells.index[:, axis] * degree + np.arange(degree + 1)[:, None]
            near, far = _hashed((steps - along) / steps), _hashed(along / steps)
            low, high = np.split(keys[:, None], 2, axis=2)
            keys = low * near[:, None] + high * far[:, None]
            keys = keys.reshape((degree + 1) ** (axis + 1), *keys.shape[2:])
        return scramble(np.ascontiguousarray(keys[:, 0].T))

    def node_points(self, cells: Cells, offsets: Ints, degree: int) -> Floats:
        steps = degree << cells.level.astype(np.int64)
        local = (cells.index * degree + offsets).T / steps
        # Rounding must not push a node over a slanted wall, where the model may be undefined.
        counts = (np.abs(local - node_offsets(self.dim, 1)[..., None]) < 1).all(axis=1)
        on_wall = (self._on_slant[self.corners[cells.root].T] | ~counts).all(axis=0)
        margin = 8 * self._resolution[cells.root] * on_wall
        return self._exact_image(cells.root, np.clip(local, margin, 1 - margin))

    def _exact_image(self, root: Ints, local: Floats) -> Floats:
        """Points (n, d) that keep, to the last bit, a coordinate shared by a face's corners."""
        x = self.corner_points[..., root]
        for t in local:
            low, high = np.split(x, 2)
            x = np.where(t < 0.5, low + t * (high - low), high - (1 - t) * (high - low))
        return x[0].T

    def _in_root(self, cells: Cells, local: Floats) -> tuple[Floats, Floats]:
        along = np.moveaxis(local if local.ndim == 3 else local[None], 2, 0)
        return self.corner_points[..., cells.root, None], (
            cells.index.T[..., None] + along
        ) * cells.size[:, None]

    def points(self, cells: Cells, local: Floats) -> Floats:
        return np.moveaxis(image(*self._in_root(cells, local)), 0, -1)

    def density(self, cells: Cells, local: Floats) -> Floats:
        stretch = determinant(jacobian(*self._in_root(cells, local)))
        return stretch * (cells.size**self.dim / self.measure)[:, None]

    @cached_property
    def _search(self) -> Search:
        return Search(self.corner_points, 64 * np.spacing(np.abs(self.bounds).max(axis=1)))

    def locate(self, x: Floats) -> tuple[Ints, Floats]:
        return self._search.locate(x)

    def contains(self, x: Floats) -> Bools:
        return self.locate(x)[0] >= 0

    def named(self, names: Any) -> Self:
        names = checked_names(names, self.dim)
        return self if names == self.names else replace(self, names=names)

    def with_formats(self, formats: tuple[Formats, ...]) -> Self:
        return replace(self, formats=formats)

    def with_roots(self, count: int) -> Self:
        return self.subdivided(max(1, round(count / self.n_roots ** (1 / self.dim))))

    def counts(self) -> None:
        return None

    def digest(self) -> str:
        digest, given = hashlib.sha256(), self.given or self
        for array in (given.corners, given.vertices):
            digest.update(np.ascontiguousarray(array).tobytes())
        return digest.hexdigest()[:16]

    def arrays(self) -> dict[str, Any]:
        return {"vertices": self.vertices, "corners": self.corners} | self.space.arrays()

    def subdivided(self, count: int) -> Self:
        """The same mesh, with each root cut into `count` parts along each of its axes."""
        require_memory(self.n_roots * float(count) ** self.dim, 1000 * self.dim, "the first grid")
        if count == 1:
            return self
        keys = self.node_keys(Cells.roots(self.n_roots, self.dim), count)
        _, first, number = np.unique(keys.ravel(), return_index=True, return_inverse=True)
        root, node = np.divmod(first, keys.shape[1])
        vertices = self._exact_image(root, node_offsets(self.dim, count)[node].T / count)
        parts = node_offsets(self.dim, count - 1)[:, None] + node_offsets(self.dim, 1)
        corners = number.reshape(keys.shape)[:, parts @ (count + 1) ** np.arange(self.dim)[::-1]]
        corners = corners.reshape(-1, 2**self.dim)
        return replace(self, vertices=vertices, corners=corners, given=self.given or self)

    @cached_property
    def faces(self) -> tuple[Ints, Ints]:
        """Each root's faces (n, 2 d, 2**(d - 1)), axis by axis, and their numbers (n, 2 d)."""
        offsets = node_offsets(self.dim, 1)
        sides = [np.flatnonzero(offsets[:, axis] == end) for axis, end in np.ndindex(self.dim, 2)]
        faces = self.corners[:, sides]
        names = self._keys[faces].sum(axis=2)
        return faces, np.unique(names.ravel(), return_inverse=True)[1].reshape(names.shape)

    @property
    def _walls(self) -> Ints:
        faces, number = self.faces
        return faces[np.bincount(number.ravel())[number] == 1]

    @cached_property
    def _on_slant(self) -> Bools:
        """Whether each vertex lies on a part of the boundary that is square to no axis."""
        walls, on_slant = self._walls, np.zeros(len(self.vertices), bool)
        on_slant[walls[(np.ptp(self.vertices[walls], axis=1) > 0).all(axis=1)]] = True
        return on_slant

    def outline(self) -> Floats:
        """Segments (k, 2, d): the boundary in two dimensions, its creases in three."""
        walls = self._walls
        if self.dim == 2:
            return self.vertices[walls]
        x = self.vertices[walls] / np.diff(self.bounds)[:, 0]
        normal = np.cross(x[:, 3] - x[:, 0], x[:, 2] - x[:, 1])
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        edges = np.sort(walls[:, [[0, 1], [1, 3], [3, 2], [2, 0]]].reshape(-1, 2), axis=1)
        one, other = np.lexsort(edges.T).reshape(-1, 2).T
        bent = np.abs((normal[one // 4] * normal[other // 4]).sum(axis=1)) < 0.97
        return self.vertices[edges[one[bent]]]


def _hashed(weight: Floats) -> Keys:
    hashed = axis_key(weight, 0) | np.uint64(1)
    return np.where((weight == 0) | (weight == 1), weight.astype(np.uint64), hashed)
