"""The loop in the user's hands, for experiments and outside schedulers."""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from .core.accuracy import named_accuracy
from .core.arrays import Floats, Ints
from .core.errors import ContourestError, InputError, ModelError, real_numbers
from .core.request import Reply, Request
from .execution.checkpoint import Checkpoint, row_names, run_identity
from .execution.ranks import isolate_petsc
from .methods.catalogue import Criterion
from .result import Result, finished
from .study import Study, build

_ID_BITS = 49  # 15 digits, which survive a float and a spreadsheet


@dataclass(frozen=True, eq=False)
class Questions:
    """Evaluations that are wanted. Indexing selects some of them.

    Attributes:
        id: (n,) names each question, in every process alike. It also makes a good seed.
        x: (n, d) the points.
        cost: (n,) the number of samples to draw, an estimator's cost, or 1 for an exact value.
    """

    id: Ints
    x: Floats
    cost: Floats

    def __len__(self) -> int:
        return len(self.id)

    def __getitem__(self, which: Any) -> "Questions":
        return Questions(self.id[which], self.x[which], self.cost[which])


class AskTell:
    """`estimate` without a model: `ask` what to evaluate and `tell` the values, until `done`.

    Questions come in rounds. They may be answered in any order and in any portions, and the
    next round opens with the last answer.

    Args:
        kind: "exact" values; "samples", to be averaged; or the values of an "estimator" whose
            error falls as cost**-beta.
        checkpoint: a file that keeps every answer, so that a later process carries on. It is
            held until the run is done or closed.

    The other arguments are those of `estimate`.
    """

    def __init__(
        self,
        domain: Any,
        *,
        kind: Literal["exact", "samples", "estimator"] = "exact",
        beta: float = 0.5,
        threshold: float = 0.0,
        tol: float | None = None,
        criterion: Criterion | None = None,
        base: int | Sequence[int] | None = None,
        degree: int | None = None,
        budget: float | None = None,
        engine: str = "auto",
        checkpoint: str | PathLike[str] | None = None,
        on_error: str = "raise",
    ) -> None:
        study, self._accuracy = build(Study, locals()), named_accuracy(kind, beta)
        isolate_petsc()
        method, self._tolerant = study.plan(self._accuracy), study.tolerant
        self._steps = method.steps(lambda level: None)
        self._result: Result | None = None
        self._checkpoint, self._closed = None, False
        if checkpoint is not None:
            self._checkpoint = Checkpoint(checkpoint, run_identity(method, None, None))
            weakref.finalize(self, self._checkpoint.close)
        self._advance(None)

    @property
    def done(self) -> bool:
        """Whether there is nothing more to ask."""
        return self._result is not None

    def ask(self) -> Questions:
        """This round's questions that have not been answered. Asking changes nothing."""
        return Questions(self._ids, self._request.x, self._request.cost)[self._open]

    def tell(self, id: ArrayLike, values: Any, stderr: ArrayLike | None = None) -> None:
        """Answer one question or several. If anything is wrong, none of them is recorded.

        Args:
            id: of the questions.
            values: one number for each; for "samples", a sequence of `cost` samples for each.
                NaN reports a failure.
            stderr: an estimator's standard errors, if it has them.
        """
        if self._closed:
            raise ContourestError("this run is finished or closed, and takes no more answers")
        rows = self._rows(id)
        if self._accuracy.accumulates and np.ndim(id) == 0:
            values = [values]
        told = self._accuracy.read(values, stderr, self._request.cost[rows])
        value, spread = told.value, told.spread
        failed = ~np.isfinite(value)
        if failed.any() and not self._tolerant:
            x = self._request.x[rows[failed][0]].tolist()
            raise ModelError(f"the value at x = {x} is {value[failed][0]}, and on_error is 'raise'")
        value[failed], spread[failed] = np.nan, 0.0

        if self._checkpoint is not None and len(rows):
            self._checkpoint.append(self._request, rows, value, spread)
        self._reply.value[rows], self._reply.spread[rows] = value, spread
        self._open[rows] = False
        if not self._open.any():
            self._advance(self._reply)

    def result(self) -> Result:
        """What was found, once the run is `done`."""
        if self._result is None:
            raise ContourestError(f"the run is not done: {self._open.sum():,} questions are open")
        return self._result

    def close(self) -> None:
        """Release the checkpoint. Leaving a `with` block does the same."""
        self._closed = True
        if self._checkpoint is not None:
            self._checkpoint.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self.close()

    def _advance(self, reply: Any) -> None:
        """Go on to the next round that the checkpoint cannot answer."""
        while True:
            try:
                request: Request = self._steps.send(reply)
            except StopIteration as end:
                self._result = finished(*end.value)
                self.close()
                return
            except BaseException:
                self.close()
                raise
            reply = Reply(np.empty(len(request)), np.empty(len(request)))
            self._request, self._reply, self._open = request, reply, np.ones(len(request), bool)
            if self._checkpoint is not None:
                self._open = ~self._checkpoint.recall(request, reply, failures=self._tolerant)
            self._name_rows(request)
            if self._open.any():
                return

    def _name_rows(self, request: Request) -> None:
        # Hashes, not serial numbers: an answer meant for another run must not fit this one.
        names = row_names(request.key, request.start, request.cost) >> np.uint64(64 - _ID_BITS)
        self._order, place = np.argsort(names, kind="stable"), np.arange(len(names))
        # Equal hashes move up by one.
        self._sorted = np.maximum.accumulate(names[self._order].astype(np.int64) - place) + place
        self._ids = np.empty_like(self._sorted)
        self._ids[self._order] = self._sorted

    def _rows(self, id: ArrayLike) -> Ints:
        ids = real_numbers("id", id, None)
        place = np.searchsorted(self._sorted, np.nan_to_num(ids).clip(0, 2**62).astype(np.int64))
        rows = self._order[np.minimum(place, len(self._order) - 1)]
        if (wrong := (self._ids[rows] != ids) | ~self._open[rows]).any():
            raise InputError(f"{ids[wrong][0]:.16g} is not the id of an open question")
        if len(np.unique(rows)) < len(rows):
            raise InputError("an id is given twice")
        return rows
