"""The domain that is a box."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ..core.arrays import Bools, Floats, Ints, Keys
from ..core.keys import axis_key
from ..core.number_format import Formats
from .axes import checked_names
from .cells import Cells
from .coordinates import Space


@dataclass(frozen=True, eq=False)
class Box:
    """A box with `base` roots along each axis, numbered with the first axis fastest.

    `user_space` is given if the box was made from the user's axes.
    """

    bounds: Floats
    base: Ints
    names: tuple[str, ...] | None = None
    user_space: Space | None = None

    rectangular: ClassVar[bool] = True

    @cached_property
    def space(self) -> Space:
        return self.user_space or Space.of_bounds(self.bounds)

    @property
    def dim(self) -> int:
        return len(self.bounds)

    @property
    def n_roots(self) -> int:
        return math.prod(self.base.tolist())

    @property
    def measure(self) -> float:
        return float(np.prod(np.diff(self.bounds)))

    @property
    def cell_size(self) -> float:
        return float(np.linalg.norm(1 / self.base))

    @property
    def max_level(self) -> int:
        side = np.diff(self.bounds)[:, 0] / self.base
        return int(np.log2(np.min(side / np.abs(self.bounds).max(axis=1)))) + 46

    def _lattice(self, cells: Cells) -> tuple[Ints, Ints]:
        """Each cell's position (n, d) in the uniform grid of its level, and that grid's shape."""
        level = cells.level.astype(np.int64)
        root = np.array(np.unravel_index(cells.root, tuple(self.base), order="F"))
        # Stored axis by axis: NumPy is slow along a short last axis.
        return ((root << level) + cells.index.T).T, (self.base[:, None] << level).T

    def node_keys(self, cells: Cells, degree: int) -> Keys:
        position, shape = self._lattice(cells)
        keys = np.zeros((1, len(cells)), np.uint64)
        steps = np.arange(degree + 1)[:, None]
        for axis in range(self.dim):
            # One division of exact integers: the same point has the same bits on every level.
            along = (position[:, axis] * degree + steps) / (shape[:, axis] * degree)
            keys = (keys[:, None] + axis_key(along, axis)).reshape((degree + 1) ** (axis + 1), -1)
        return keys.T

    def node_points(self, cells: Cells, offsets: Ints, degree: int) -> Floats:
        position, shape = self._lattice(cells)
        unit = (position * degree + np.asfortranarray(offsets)) / (shape * degree)
        low, high = self.bounds.T
        # Rounding must not push a node out of the box, where the model may be undefined.
        return np.where(unit == 1, high, np.minimum(low + unit * (high - low), high))

    def points(self, cells: Cells, local: Floats) -> Floats:
        position, shape = self._lattice(cells)
        side = np.diff(self.bounds)[:, 0] / shape
        corner = self.bounds[:, 0] + position * side
        # Built axis by axis, which is several times faster than broadcasting over a short axis.
        x = np.empty((self.dim, len(cells), local.shape[-2]))
        for axis in range(self.dim):
            np.multiply(side[:, [axis]], local[..., axis], out=x[axis])
            x[axis] += corner[:, [axis]]
        return np.moveaxis(x, 0, -1)

    def density(self, cells: Cells, local: Floats) -> Floats:
        return (cells.size**self.dim / self.n_roots)[:, None]

    def contains(self, x: Floats) -> Bools:
        low, high = self.bounds.T
        slack = 8 * np.spacing(np.abs(self.bounds).max(axis=1))
        return ((x >= low - slack) & (x <= high + slack)).all(axis=1)

    def locate(self, x: Floats) -> tuple[Ints, Floats]:
        (low, high), inside = self.bounds.T, self.contains(x)
        scaled = np.where(inside[:, None], np.clip((x - low) / (high - low), 0, 1), 0) * self.base
        position = np.minimum(scaled.astype(np.int64), self.base - 1)
        root = np.ravel_multi_index(tuple(position.T), tuple(self.base), order="F")
        return np.where(inside, root, -1), np.subtract(scaled, position)

    def named(self, names: Any) -> Self:
        return replace(self, names=checked_names(names, self.space.dim))

    def with_formats(self, formats: tuple[Formats, ...]) -> Self:
        return replace(self, user_space=replace(self.space, formats=formats))

    def with_roots(self, count: int) -> Self:
        return replace(self, base=np.full(self.dim, count))

    def outline(self) -> Floats:
        return np.empty((0, 2, self.dim))

    def counts(self) -> list[int]:
        return self.base.tolist()

    def digest(self) -> None:
        return None

    def arrays(self) -> dict[str, Any]:
        return {"bounds": self.bounds, "base": self.base} | self.space.arrays()
