"""The backend for `MonteCarlo(g, sampler="bluest")`."""

import time
from collections.abc import Callable

import numpy as np

from ....core.arrays import Floats
from ....core.remote_errors import Carried
from ....core.request import Reply, Request
from ....models.monte_carlo import MonteCarlo
from ....models.protocol import Answer
from ...evaluator import Evaluator
from ...policy import Policy
from ...stopping import Stop
from ...work import Deliver, Piece, Until, Work
from .bluest_sampler import share_blocks
from .ranks import Comm, meet

_ROUND_SECONDS = 0.5
_MOST_GROWTH = 8  # of a round over the one before, whose time may have been luck


class BluestBackend:
    """Feeds BLUEST in rounds that are short enough for checkpoints and stop signals.

    Args:
        summon: makes every other rank call `sample` on some work, and says whether they will.
    """

    width = 0

    def __init__(
        self,
        model: MonteCarlo,
        policy: Policy,
        stop: Stop,
        comm: Comm = None,
        summon: Callable[[Work], bool] = lambda work: True,
    ) -> None:
        self._model, self._comm, self._summon = model, comm, summon
        self._samples: Floats = np.empty(0)
        self._head: Floats | None = None
        self._evaluator = Evaluator(model, policy, stop, self._call)

    def evaluate(self, work: Work, deliver: Deliver, until: Until | None = None) -> None:
        ranks = 1 if self._comm is None else self._comm.size
        work, per_rank = work.dealt(), 1  # blocks only get shorter, so rounds do not get slower
        while len(work) and self._evaluator.stop.error is None:
            began, count = time.perf_counter(), per_rank * ranks
            if self._summon(work[:count]):
                deliver(self.sample(work[:count]))
            growth = min(_MOST_GROWTH, _ROUND_SECONDS / (time.perf_counter() - began))
            work, per_rank = work[count:], max(1, int(per_rank * growth))

    def sample(self, blocks: Work) -> Piece:
        """Draw one round of blocks. All ranks must call this."""
        stop, failures, heads = self._evaluator.stop, [], []

        def draw(index: int) -> Floats:
            piece = self._evaluator.piece(blocks[index : index + 1], 0.0)
            failures.append(piece.first_failure)
            if piece.batches and np.isfinite(piece.reply.value[0]):
                if self._head is not None:
                    heads.append((blocks.rows.item(index), self._head))
                return self._samples
            return np.full(int(blocks.request.cost[index]), np.nan)

        value, spread = share_blocks(draw, blocks.request.cost.astype(int), self._comm)
        if self._comm is not None:
            meet(self._comm)
            news = stop.error and Carried(stop.error), next(filter(None, failures), None)
            gathered, heads = self._comm.gather((*news, heads)) or [], []
            for error, first_failure, theirs in gathered:
                heads += theirs
                failures.append(first_failure)
                if error is not None:
                    stop.request(error)
        # During a stop, a NaN may be a block that was never drawn.
        kept = np.flatnonzero(np.isfinite(value) | (stop.error is None))
        first_failure = next(filter(None, failures), None)
        reply = Reply(value[kept], np.nan_to_num(spread[kept]))
        return Piece(blocks.rows[kept], reply, len(kept), first_failure, heads)

    def _call(self, request: Request, start: int, end: int, seed: int) -> Answer:
        # The evaluator needs only to see whether the block is finite; BLUEST takes the samples.
        self._samples, self._head = self._model.samples(request, start, seed)
        return (0.0 if np.isfinite(self._samples).all() else float(self._samples.sum())), 0.0
