"""`MonteCarlo(g, sampler="bluest")`: BLUEST shares the blocks of samples among ranks."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ....core.accuracy import block_moments
from ....core.arrays import Floats, Ints
from ....models.bluest import require
from .ranks import meet, together

_BUNDLES_PER_RANK = 8  # each of BLUEST's samples is as long as the list of blocks, so keep few


def share_blocks(
    draw: Callable[[int], Floats], counts: Sequence[int] | Ints | Floats, comm: Any
) -> tuple[Floats, Floats]:
    """Each block's mean and sum of squared deviations, on every rank. Collective over `comm`.

    `draw(i)` returns the `counts[i]` samples of block i. It is called once over all ranks.
    """
    bluest = require()
    from mpi4py import MPI

    if len(counts) == 0:
        return np.empty(0), np.empty(0)
    comm = MPI.COMM_SELF if comm is None else comm
    blocks = _Blocks(draw, np.asarray(counts), comm)
    sums, _, _ = bluest.blue_fn(
        [0],
        blocks.bundles,
        blocks,
        sampler=blocks.next_bundle,
        inners=[lambda a, b: 0.0],
        comm=comm,
        verbose=False,
    )
    with together(comm):
        if blocks.error is not None:
            raise blocks.error
    mean, squares = sums[0][0].view(float).T.copy()
    return mean, squares


class _Blocks:
    """A BLUEST problem whose one sample is a bundle of blocks.

    BLUEST adds up its samples and redraws any that is not finite. So a sample holds the bits of
    its own blocks' moments as integers, and zeros for the others: the sum is exact in any order,
    and a NaN passes through.
    """

    def __init__(self, draw: Callable[[int], Floats], counts: Ints, comm: Any) -> None:
        self.draw, self.comm = draw, comm
        self.order = np.argsort(-counts, kind="stable")  # largest first, to even out the ranks
        self.bundles = min(math.ceil(len(counts) / comm.size), _BUNDLES_PER_RANK) * comm.size
        self.mine = list(range(comm.rank, self.bundles, comm.size))  # BLUEST asks for this many
        self.error: BaseException | None = None

    def next_bundle(self, models: list[int]) -> list[Ints]:
        return [self.order[self.mine.pop() :: self.bundles]]

    def evaluate(self, models: list[int], inputs: list[Ints]) -> list[list[Ints]]:
        moments = np.zeros((len(self.order), 2))
        if self.error is None:
            try:
                for block in np.sort(inputs[0]).tolist():
                    moments[block] = block_moments(np.asarray(self.draw(block), dtype=float))
            except BaseException as error:  # the other ranks are waiting in BLUEST's reduction
                self.error = error
        if not self.mine:
            meet(self.comm)  # asleep, where BLUEST's reduction would spin
        return [[moments.view(np.int64)]]
