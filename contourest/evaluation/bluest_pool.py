"""Feeds BLUEST in rounds short enough for checkpoints and stop signals."""

import time
from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..models import Answer, MonteCarlo
from ..request import Request
from .bluest_sampler import share_blocks
from .evaluator import Evaluator
from .ranks import Comm, meet
from .remote_errors import Carried
from .work import Deliver, Piece, Work

_ROUND_SECONDS = 0.5


class BluestPool:
    """Rank 0 calls `answer`, which has `summon` make every other rank call `sample`."""

    def __init__(self, model: MonteCarlo, evaluator: Evaluator, comm: Comm) -> None:
        self._model, self._evaluator, self._comm = model, evaluator, comm
        self._samples: Floats = np.empty(0)
        evaluator.call = self._call

    def answer(
        self, work: Work, deliver: Deliver, summon: Callable[[Work], bool] = lambda work: True
    ) -> None:
        ranks, each = 1 if self._comm is None else self._comm.size, 1
        work = work.dealt()  # blocks only get shorter, so a round's time bounds the next one's
        while len(work) and self._evaluator.stop.error is None:
            began, blocks, work = time.perf_counter(), work[: each * ranks], work[each * ranks :]
            if summon(blocks):
                deliver(self.sample(blocks))
            each = max(1, int(each * min(8, _ROUND_SECONDS / (time.perf_counter() - began))))

    def sample(self, blocks: Work) -> Piece:
        """One round. Collective."""
        stop, excuses = self._evaluator.stop, []

        def draw(index: int) -> Floats:
            piece = self._evaluator.piece(blocks[index : index + 1], 0.0)
            excuses.append(piece.excuse)
            if piece.batches and np.isfinite(piece.value[0]):
                return self._samples
            return np.full(int(blocks.request.cost[index]), np.nan)

        value, spread = share_blocks(draw, blocks.request.cost.astype(int), self._comm)
        if self._comm is not None:
            meet(self._comm)
            news = stop.error and Carried(stop.error), next(filter(None, excuses), None)
            for error, excuse in self._comm.gather(news) or []:
                excuses.append(excuse)
                if error is not None:
                    stop.request(error)
        # During a stop, a NaN may be a block that was never drawn.
        kept = np.flatnonzero(np.isfinite(value) | (stop.error is None))
        excuse = next(filter(None, excuses), None)
        return Piece(blocks.rows[kept], value[kept], np.nan_to_num(spread[kept]), len(kept), excuse)

    def _call(self, request: Request, start: int, end: int, seed: int) -> Answer:
        # The evaluator needs only to see whether the block is finite; BLUEST takes the samples.
        self._samples = self._model._samples(request, start, seed)
        return (0.0 if np.isfinite(self._samples).all() else float(self._samples.sum())), 0.0
