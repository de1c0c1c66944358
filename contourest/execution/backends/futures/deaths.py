"""Finding the point that kills an executor's workers."""

import logging
from collections import Counter, deque
from dataclasses import replace

import numpy as np

from ....core.remote_errors import describe
from ...policy import Policy, call_name
from ...stopping import Stop
from ...work import Deliver, Piece, Work
from .kinds import blames_bystanders

_log = logging.getLogger(__name__)


class Deaths:
    """`suspects` may have killed a worker. Each must run with no other task under way."""

    def __init__(self, policy: Policy, stop: Stop) -> None:
        self._policy, self._stop = policy, stop
        self._counts: Counter[int] = Counter()
        self.suspects: deque[Work] = deque()

    def judge(self, share: Work, error: BaseException, was_alone: bool, deliver: Deliver) -> Work:
        """What to try again of a task whose worker died. It is halved down to the failed row."""
        if (rows := len(share.rows)) > 1:
            return share if len(share) > 1 else replace(share, edges=np.array([0, rows // 2, rows]))
        if blames_bystanders(error) and not was_alone:
            self.suspects.append(share)
            return share[:0]
        self._counts[name := call_name(share.request)] += 1
        if self._counts[name] <= self._policy.retries:
            return share
        message = f"the model failed {self._policy.place(share.request)}: {describe(error)}"
        if self._policy.tolerant:
            _log.warning("%s; tolerated", message)
            deliver(Piece(share.rows, np.full(1, np.nan), np.zeros(1), 1, message))
        else:
            self._stop.request(self._policy.error(message))
        return share[:0]
