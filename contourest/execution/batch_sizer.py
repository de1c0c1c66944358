"""How many points a vectorised model gets in one call, when one process makes them all."""

import numpy as np

from ..core.arrays import Ints
from ..models.protocol import LARGEST_BATCH

_GROWTH = 16  # the factor by which a very quick call grows
_SECONDS = 1.0  # a kill loses a whole call, so it gets longer than this only if that saves time
_SAVING = 0.75  # doubling a call must cut the time for each point to this fraction


class BatchSizer:
    """Joins batches into calls, which grow while they are short or a fixed cost dominates them.

    The sizes do not depend on the clock for as long as a call takes under a sixteenth of a second.
    """

    def __init__(self) -> None:
        self._rows, self._settled = 0, False
        self._pace = np.inf  # the seconds for each row, in the last long call

    def end(self, edges: Ints, first: int) -> int:
        """The batch after the last one of the next call."""
        return max(first + 1, int(np.searchsorted(edges, edges[first] + self._rows, "right")) - 1)

    def learn(self, rows: int, seconds: float) -> None:
        """Choose the next size, from the time that a call of so many rows took."""
        if seconds < _SECONDS / 2:
            growth = _GROWTH if seconds < _SECONDS / _GROWTH else 2
            self._rows = max(self._rows, growth * rows)
            self._pace, self._settled = np.inf, False
        elif not self._settled and 2 * rows > self._rows:  # a short last call tells nothing
            self._settled = seconds / rows > _SAVING * self._pace
            self._rows, self._pace = rows // 2 if self._settled else 2 * rows, seconds / rows
        self._rows = min(self._rows, LARGEST_BATCH)
