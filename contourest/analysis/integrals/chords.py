"""A grid on a box as a function on the unit cube, with exact integrals across its leaves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.chunks import chunks
from ...integration.sampled import Chords
from ...methods.piecewise import Piecewise
from ...space.basis import lagrange
from .lines import along_lines, stretches
from .measures import Measure
from .pieces import leaf_values, steepest_axis

_MOST_IN_BUNDLE = 256  # points of one leaf that share a fetch of its nodal values


@dataclass(frozen=True, eq=False)
class GridOnCube:
    """A grid seen through a measure on the unit cube.

    Chords run along each leaf's steepest axis.
    """

    grid: Piecewise
    threshold: float
    measure: Measure

    def _shaped(self, values: Floats) -> Floats:
        return values.reshape(-1, *(self.grid.degree + 1,) * self.grid.domain.dim)

    @cached_property
    def _axes(self) -> Ints:
        blocks = chunks(*self.grid.ids.shape)
        values = (leaf_values(self.grid, self.threshold, rows)[0] for rows in blocks)
        return np.concatenate([steepest_axis(self._shaped(block)) for block in values])

    def margin(self, unit: Floats) -> Floats:
        """f - threshold, as `Piecewise.evaluate` has it, but far quicker on many axes."""
        leaf, local, nodal, exponent = self._lines(unit)
        along = local[np.arange(len(leaf)), self._axes[leaf]]
        value = np.einsum("nw,wn->n", lagrange(self.grid.degree, along), nodal)
        with np.errstate(over="ignore"):
            return np.ldexp(value, exponent)

    def chords(self, unit: Floats) -> Chords:
        leaf, _, nodal, _ = self._lines(unit)
        grid, axes = self.grid, self._axes[leaf]
        ends = grid.domain.points(grid.cells[leaf], np.outer([0, 1], np.ones(grid.domain.dim)))
        before, after, inside, outside = np.empty((4, len(leaf)))
        for axis in np.unique(axes).tolist():
            rows = np.flatnonzero(axes == axis)
            (low, high), (first, last) = ends[rows, :, axis].T, grid.domain.bounds[axis]
            before[rows] = self.measure.share(axis, first, low)
            after[rows] = self.measure.share(axis, high, last)
            line, start, stop = stretches(nodal[:, rows])
            origin, side = low[line], (high - low)[line]
            found = self.measure.share(axis, origin + start * side, origin + stop * side)
            inside[rows] = np.bincount(line, found, len(rows))
            full = np.bincount(line, stop - start, len(rows)) >= 1
            outside[rows] = np.where(full, 0, self.measure.share(axis, low, high) - inside[rows])
        return Chords(axes, before, after, inside, outside)

    def _lines(self, unit: Floats) -> tuple[Ints, Floats, Floats, Ints]:
        """Each point's leaf, its place there, and its chord's `leaf_values` (degree + 1, n)."""
        grid = self.grid
        root, local = grid.domain.locate(self.measure.points(unit))
        leaf, local = grid.tree.locate(np.maximum(root, 0), local)
        nodal, exponent = np.empty((grid.degree + 1, len(leaf))), np.empty(len(leaf), int)
        bundles = _bundles(leaf)
        for axis in range(grid.domain.dim):
            chosen = bundles[self._axes[leaf[bundles[:, 0]]] == axis]
            others = np.delete(local, axis, axis=1).T
            for rows in chunks(len(chosen), grid.ids.shape[1]):
                points = chosen[rows]
                values, scale = leaf_values(grid, self.threshold, leaf[points[:, 0]])
                found = along_lines(self._shaped(values), axis, others[:, points])
                nodal[:, points.ravel()], exponent[points] = found, scale[:, None]
        return leaf, local, nodal, exponent


def _bundles(leaf: Ints) -> Ints:
    """Rows of points that lie in one leaf. A short row repeats its last point."""
    order = np.argsort(leaf, kind="stable")
    _, first, counts = np.unique(leaf[order], return_index=True, return_counts=True)
    width = min(len(leaf) // len(first) // 2 + 1, _MOST_IN_BUNDLE)
    starts = np.flatnonzero((np.arange(len(leaf)) - np.repeat(first, counts)) % width == 0)
    last = np.repeat(first + counts - 1, counts)[starts]
    return order[np.minimum(starts[:, None] + np.arange(width), last[:, None])]
