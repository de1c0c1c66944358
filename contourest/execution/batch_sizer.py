"""How many points a vectorised model gets in one call, when one process makes them all."""

import numpy as np

from ..core.arrays import Ints
from ..models.protocol import LARGEST_BATCH

_GROWTH = 16
_SECONDS = 1.0  # of a call, which a kill would lose; it is longer only if that saves time
_SAVING = 0.75  # of the time for each point, at most, once the points are doubled


class BatchSizer:
    """Calls grow while they are short, or while a fixed cost takes most of their time.

    The sizes do not depend on the clock for as long as a call takes under a sixteenth of a second.
    """

    def __init__(self) -> None:
        self._rows, self._pace, self._settled = 0, np.inf, False

    def end(self, edges: Ints, first: int) -> int:
        """The batch after the last one of the next call."""
        return max(first + 1, int(np.searchsorted(edges, edges[first] + self._rows, "right")) - 1)

    def learn(self, rows: int, seconds: float) -> None:
        if seconds < _SECONDS / 2:
            growth = _GROWTH if seconds < _SECONDS / _GROWTH else 2
            self._rows = max(self._rows, growth * rows)
            self._pace, self._settled = np.inf, False
        elif not self._settled and 2 * rows > self._rows:  # the rest of a request tells nothing
            self._settled = seconds / rows > _SAVING * self._pace
            self._rows, self._pace = rows // 2 if self._settled else 2 * rows, seconds / rows
        self._rows = min(self._rows, LARGEST_BATCH)
