"""The correction from one output's values on coarse meshes to those on the finest."""

from collections.abc import Callable, Iterator

import numpy as np

from ...core.arrays import Floats
from ...core.outputs import Name
from .change import Change, Values
from .solves import Solves

_SCATTER_DECAY = 1 / 4  # the scatter falls to no less than this fraction from one level to the next


class Correction:
    """The changes to all levels but the first, as they were known when it was made.

    Attributes:
        unit: the unit of `scatters`, and of all variances.
        scatters: (levels - 1,) the standard deviation of each change that no two points share.
    """

    def __init__(
        self, solves: Solves, output: Name, to_unit: Callable[[Floats], Floats], stretch: Floats
    ) -> None:
        self._solves, self.output, self._to_unit = solves, output, to_unit
        self.changes: list[Change] = []
        unit, belief = to_unit(solves.x), None
        before: Floats = np.zeros(len(solves))
        coarse, self.unit = solves.ordinary(output)[:, 0], solves.unit[output]
        coarse = coarse[np.isfinite(coarse)]
        size = (_size(coarse - np.median(coarse)) or _size(coarse)) if len(coarse) else 0.0
        for level in range(1, solves.depth):
            rows, change, variance = solves.changes(output, level)
            # Between poor meshes, a change may be larger than the one before.
            size = max(size, _size(change)) or 1.0
            found = Change(
                Values(unit[rows], change, variance, before[rows]), size, stretch, belief
            )
            before, spread = found.predict(unit, before)
            size, belief = _size(np.hypot(before, np.sqrt(spread))), found.belief
            self.changes.append(found)
        # An error in one change carries over into those that are multiples of it.
        self._weights = np.ones(len(self.changes))
        for k in range(len(self.changes) - 1)[::-1]:
            self._weights[k] += abs(self.changes[k + 1].ratio) * self._weights[k + 1]
        # A level's scatter is in the changes to it and from it, though few values may hide that.
        self.scatters = np.array([change.scatter for change in self.changes])
        for k in range(1, len(self.changes)):
            self.scatters[k] = max(self.scatters[k], _SCATTER_DECAY * self.scatters[k - 1])

    def _each(self, x: Floats, joint: bool) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Yield each level's change at points: its error's weight, its mean, and its variance.

        The weight is 0 where a solve has shown the change.
        """
        solves, unit = self._solves, self._to_unit(x)
        before: Floats = np.zeros(len(x))
        rows = solves.rows_of(x)
        finest = np.where((rows < 0) | solves.levels.random, 0, solves.finest[rows])
        for level, (change, weight) in enumerate(zip(self.changes, self._weights, strict=True), 1):
            before, spread = change.predict(unit, before, joint)
            counts = weight * (finest < level)
            yield counts, before, spread * (np.outer(counts, counts) if joint else counts**2)

    def at(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """What to add to the value on each point's finest level; and `Sites.bias` and `scatter`."""
        shift, variance, scatter = np.zeros((3, len(x)))
        for (counts, mean, spread), own in zip(self._each(x, False), self.scatters, strict=True):
            shift += (counts > 0) * mean
            variance += spread
            scatter += (counts > 0) * own**2
        return self.unit * shift, self.unit * np.sqrt(variance), self.unit * np.sqrt(scatter)

    def covariances(self, x: Floats) -> Floats:
        """The covariance (levels - 1, q, q) that each level's change adds to the error."""
        return np.array([spread for _, _, spread in self._each(x, True)])

    def sample_variances(self) -> Floats:
        """The variance (levels - 1,) of one sample or solve, on the scale of `covariances`."""
        own = [self._solves.variance(self.output, k) for k in range(1, self._solves.depth)]
        return self._weights**2 * (own + self.scatters**2)


def _size(values: Floats) -> float:
    """The root mean square of the finite values."""
    values = values[np.isfinite(values)]
    return float(np.hypot.reduce(values, initial=0) / np.sqrt(max(len(values), 1)))
