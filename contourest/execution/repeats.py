"""Notices a Monte Carlo model that ignores its `rng` and draws the same numbers again.

Such samples do not average out, and yet their standard error falls. A model that leaves `rng` alone
may still have sound randomness of its own, so the samples themselves must show the fault.
"""

from collections.abc import Hashable, Iterable

import numpy as np

from ..core.arrays import Floats
from ..core.errors import warn
from ..core.request import Request

# The evidence that is enough to warn. Independent samples give as much once in 2**16 runs.
_ENOUGH_BITS = 16
_SORTED_FROM = 4  # so many samples in order were probably sorted, which shows nothing
_MOST_BLOCKS = 2**14  # looked at in a run, to bound the time and the memory
_DIGITS = 6  # to which two blocks must agree, relative to their own spread
# Twins are blocks with the same samples, up to a shift and a scale. With this many distinct values
# they hardly occur by chance. Discrete samples may give a few, so a warning needs several.
_TWIN_VALUES, _LEAST_TWINS, _TWIN_SHARE = 8, 3, 0.02


class RepeatWatch:
    """Compares the first samples of the blocks that did not use `rng`, and warns if they repeat."""

    def __init__(self) -> None:
        # A fixed seed shows between all blocks of one length. If the seed or the noise's sign
        # depends on x, it shows only at each point, and perhaps only for equal lengths.
        self._orders = [_SameOrder() for _ in range(3)]
        self._shapes: set[bytes] = set()
        self._blocks = self._twins = 0
        self._found = self._warned = self._tied = False

    def see(self, request: Request, heads: Iterable[tuple[int, Floats]]) -> None:
        """Look at these rows of the request, each with its first samples."""
        for row, head in heads:
            if self._found or self._blocks >= _MOST_BLOCKS:
                return
            values = len(set(head.tolist()))
            self._tied = self._tied or values < len(head)
            if values == 1:
                continue
            self._blocks += 1
            point, length = request.key.item(row), request.cost.item(row)
            for order, group in zip(self._orders, (length, point, (point, length)), strict=True):
                order.see(group, head, self._tied)
            if values >= _TWIN_VALUES:
                self._count_twin(head)
            twins = self._twins >= max(_LEAST_TWINS, _TWIN_SHARE * self._blocks)
            self._found = twins or any(order.bits >= _ENOUGH_BITS for order in self._orders)

    def _count_twin(self, head: Floats) -> None:
        """Count a repeated block. Workers that share a global seed repeat only each other."""
        shape = np.round((head - head[0]) / np.ptp(head), _DIGITS).tobytes()
        self._twins += shape in self._shapes
        self._shapes.add(shape)

    def warn(self) -> None:
        if self._found and not self._warned:
            self._warned = True
            warn(
                "the model ignores rng and repeats its samples, so their noise does not average "
                "out and the error estimate is too low: draw from rng, or seed the simulator in "
                "each call with rng.integers(2**31)"
            )


class _SameOrder:
    """Evidence that blocks of a group agree on which sample of each pair is the greater.

    Of two independent samples that differ, either is as likely to be the greater, whatever their
    distribution. So each block that agrees is one bit, and one that does not ends the matter.
    """

    def __init__(self) -> None:
        self.bits = 0
        self._steps: dict[Hashable, Floats] | None = {}

    def see(self, group: Hashable, head: Floats, tied: bool) -> None:
        """Look at a block's first samples. `tied` says whether any block has had equal ones."""
        if self._steps is None:
            return
        steps = np.diff(head)
        in_order = len(head) >= _SORTED_FROM and (steps.min() >= 0 or steps.max() <= 0)
        steps, earlier = steps[::2], self._steps.get(group, steps[:0])
        size = max(len(steps), len(earlier))
        steps, earlier = (np.append(each, np.zeros(size - len(each))) for each in (steps, earlier))
        agreement = np.sign(steps) * np.sign(earlier)
        if (agreement < 0).any():
            self.bits, self._steps = 0, None
            return
        if agreement.any() and not in_order:
            # Equal steps are a second bit, unless ties show that few steps are possible.
            equal = np.isclose(steps, earlier, rtol=10.0**-_DIGITS, atol=0)[agreement > 0].all()
            self.bits += 2 if equal and not tied else 1
        self._steps[group] = np.where(earlier == 0, steps, earlier)
