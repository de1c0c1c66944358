"""What is integrated: volume or probability, on a box or a mesh."""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from ...core.arrays import Floats, Ints
from ...methods.piecewise import Piecewise
from ...space.basis import node_offsets
from ...space.domain import Domain, cell_fractions
from .lines import Stretches
from .marginal import Marginal
from .pieces import Pieces

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # exact for a mesh's Jacobian
_GOLDEN = (np.sqrt(5) - 1) / 2


class Measure(Protocol):
    """A measure on a domain, scaled so that all space, or for a volume the domain, has 1.

    Attributes:
        exact: whether `mass` is exact. If not, it is an upper bound, and pieces inside the region
            need lines too.
    """

    exact: ClassVar[bool]

    @property
    def whole(self) -> float:
        """The measure of the bounding box."""

    def points(self, unit: Floats) -> Floats:
        """Map uniform points (n, d) of the unit cube to points that follow the measure."""

    def share(self, axis: int, low: Any, high: Any) -> Floats:
        """The length in the unit cube of intervals of an axis."""

    def mass(self, grid: Piecewise, pieces: Pieces) -> Floats: ...

    def feet(self, grid: Piecewise, pieces: Pieces, axis: int, shares: Floats) -> Floats:
        """Where lines along `axis` cross the pieces: (d - 1, n or 1, q).

        `shares` (d - 1, q) are the same places, evenly spread, as fractions of the measure.
        """

    def weigh(
        self, grid: Piecewise, pieces: Pieces, axis: int, feet: Floats, stretches: Stretches
    ) -> Floats:
        """For each stretch, what its piece would hold if all lines were like its own."""


@dataclass(frozen=True, eq=False)
class Volume:
    domain: Domain

    exact: ClassVar[bool] = True

    @property
    def whole(self) -> float:
        return float(np.diff(self.domain.bounds).prod() / self.domain.measure)

    def points(self, unit: Floats) -> Floats:
        low, high = self.domain.bounds.T
        return low + (high - low) * unit

    def share(self, axis: int, low: Any, high: Any) -> Floats:
        return (high - low) / np.diff(self.domain.bounds[axis])

    def mass(self, grid: Piecewise, pieces: Pieces) -> Floats:
        cells, part = grid.cells[pieces.leaf], pieces.size.prod(axis=1)
        if grid.domain.rectangular:
            return cell_fractions(grid.domain, cells) * part
        gauss = pieces.in_leaf(_GAUSS[node_offsets(cells.dim, 1)])
        return grid.domain.density(cells, gauss).mean(axis=1) * part

    def feet(self, grid: Piecewise, pieces: Pieces, axis: int, shares: Floats) -> Floats:
        return shares[:, None]

    def weigh(
        self, grid: Piecewise, pieces: Pieces, axis: int, feet: Floats, stretches: Stretches
    ) -> Floats:
        line, start, stop = stretches
        if grid.domain.rectangular:
            return self.mass(grid, pieces)[line // feet.shape[2]] * (stop - start)
        leaf, local, part = _on_stretches(pieces, axis, feet, stretches, _GAUSS)
        return grid.domain.density(grid.cells[leaf], local).mean(axis=1) * part


@dataclass(frozen=True, eq=False)
class BoxProbability:
    """Independent distributions, on cells that are boxes."""

    marginals: list[Marginal]

    exact: ClassVar[bool] = True

    @property
    def whole(self) -> float:
        return float(np.prod([marginal.whole for marginal in self.marginals]))

    def points(self, unit: Floats) -> Floats:
        columns = zip(self.marginals, unit.T, strict=True)
        return np.column_stack([m.quantiles(m.x[0], m.x[-1], share) for m, share in columns])

    def share(self, axis: int, low: Any, high: Any) -> Floats:
        return self.marginals[axis].mass(low, high) / self.marginals[axis].whole

    def _corners(self, grid: Piecewise, pieces: Pieces) -> Floats:
        """The low and high corners (2, d, n)."""
        ends = pieces.in_leaf(np.array([[0.0], [1.0]]))
        return grid.domain.points(grid.cells[pieces.leaf], ends).transpose(1, 2, 0)

    def _masses(self, low: Floats, high: Floats) -> Floats:
        return np.array([m.mass(low[k], high[k]) for k, m in enumerate(self.marginals)])

    def mass(self, grid: Piecewise, pieces: Pieces) -> Floats:
        return self._masses(*self._corners(grid, pieces)).prod(axis=0)

    def feet(self, grid: Piecewise, pieces: Pieces, axis: int, shares: Floats) -> Floats:
        low, high = self._corners(grid, pieces)[..., None]
        feet = np.empty((len(shares), len(pieces), shares.shape[1]))
        for row, k in enumerate(np.delete(np.arange(len(low)), axis)):
            x = self.marginals[k].quantiles(low[k], high[k], shares[row])
            feet[row] = (x - low[k]) / (high[k] - low[k])
        return feet

    def weigh(
        self, grid: Piecewise, pieces: Pieces, axis: int, feet: Floats, stretches: Stretches
    ) -> Floats:
        (line, start, stop), (low, high) = stretches, self._corners(grid, pieces)
        piece, across = line // feet.shape[2], np.delete(self._masses(low, high), axis, axis=0)
        origin, side = low[axis, piece], (high - low)[axis, piece]
        along = self.marginals[axis].mass(origin + start * side, origin + stop * side)
        return across.prod(axis=0)[piece] * along


class MeshProbability(BoxProbability):
    """Independent distributions on a mesh. Cells lie askew, so the density is sampled on lines."""

    exact: ClassVar[bool] = False

    def _corners(self, grid: Piecewise, pieces: Pieces) -> Floats:
        corners = pieces.in_leaf(node_offsets(grid.domain.dim, 1) * 1.0)
        x = grid.domain.points(grid.cells[pieces.leaf], corners)
        return np.array([x.min(axis=1).T, x.max(axis=1).T])

    def feet(self, grid: Piecewise, pieces: Pieces, axis: int, shares: Floats) -> Floats:
        return shares[:, None]

    def weigh(
        self, grid: Piecewise, pieces: Pieces, axis: int, feet: Floats, stretches: Stretches
    ) -> Floats:
        # The places differ from line to line, so that their error shows in the lines' spread.
        place = (stretches[0] + 0.5) * _GOLDEN % 1
        pair = np.column_stack([place, 1 - place])
        leaf, local, part = _on_stretches(pieces, axis, feet, stretches, pair)
        cells, domain = grid.cells[leaf], grid.domain
        x, density = domain.points(cells, local), domain.density(cells, local) * domain.measure
        for k, marginal in enumerate(self.marginals):
            density = density * marginal.density(x[..., k])
        return density.mean(axis=1) * part


def _on_stretches(
    pieces: Pieces, axis: int, feet: Floats, stretches: Stretches, pair: Floats
) -> tuple[Ints, Floats, Floats]:
    """Each stretch's leaf, two points (s, 2, d) on it, and the part of the leaf it stands for."""
    line, start, stop = stretches
    piece, foot = np.divmod(line, feet.shape[2])
    local = np.insert(feet[:, 0].T, axis, 0, axis=1)[foot, None].repeat(2, axis=1)
    local[..., axis] = start[:, None] + (stop - start)[:, None] * pair
    part = pieces.size.prod(axis=1)[piece] * (stop - start)
    return pieces.leaf[piece], pieces[piece].in_leaf(local), part
