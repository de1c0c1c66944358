"""The loop in the user's hands, for experiments and outside schedulers."""

import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from .core.accuracy import named_accuracy
from .core.arrays import Bools, Floats, Ints
from .core.errors import ContourestError, InputError, ModelError, real_numbers, whole_number
from .core.outputs import error_columns, split_columns
from .core.request import Reply, Request
from .execution.store.evaluations import EvaluationStore, run_identity
from .files.measurements import read_measurements
from .methods.catalogue import Criterion
from .methods.description import Description
from .methods.grid.session import GridSession
from .methods.protocols import NoJournal
from .methods.session import Method, Session
from .result import Result, finished
from .study import Study

_ID_BITS = 49  # ids have 15 digits, which survive a float and a spreadsheet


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

    Questions may be answered in any order and in any portions. Under Kriging, the default for
    exact values and samples, you may also choose their number, `add` points of your own, and see
    the `result` at any time.

    Args:
        kind: "exact" values; "samples", to be averaged; the values of an "estimator" whose
            error falls as cost**-beta; or "labels".
        checkpoint: a file that keeps every answer, so that a later process carries on. It is
            held until the run is done or closed.

    The other arguments are those of `estimate`.
    """

    def __init__(
        self,
        domain: Any,
        *,
        kind: Literal["exact", "samples", "estimator", "labels"] = "exact",
        beta: float = 0.5,
        threshold: float | Sequence[float] = 0.0,
        limits: Mapping[Any, tuple[float | None, float | None]] | None = None,
        tol: float | None = None,
        rtol: float | None = None,
        criterion: Criterion | None = None,
        base: int | Sequence[int] | None = None,
        degree: int | None = None,
        budget: float | None = None,
        engine: str = "auto",
        checkpoint: str | PathLike[str] | None = None,
        on_error: str = "raise",
        data: Any = None,
        seed: int = 0,
    ) -> None:
        self._study = Study(
            domain=domain,
            threshold=threshold,
            limits=limits,
            tol=tol,
            rtol=rtol,
            budget=budget,
            on_error=on_error,
            criterion=criterion,
            base=base,
            degree=degree,
            engine=engine,
            seed=seed,
            data=data,
        )
        self._accuracy = named_accuracy(kind, beta)
        method = self._study.plan(self._accuracy, self._accuracy.unbiased, checkpoint)
        self._space, self._regions = method.domain.space, method.goal.sought
        self._domain = method.domain
        self._result: Result | None = None
        self._session: Session
        self._ids: _Ids
        self._begun = False
        self._path, self._checkpoint, self._closed = checkpoint, None, False
        if checkpoint is not None:
            description = Description.of(method, {"seed": int(seed)})
            identity = run_identity(method, None, None)
            self._checkpoint = EvaluationStore(identity, description, checkpoint)
            weakref.finalize(self, self._checkpoint.close)
            self._checkpoint.judge_by(self._regions)
        self._open(method)

    @property
    def done(self) -> bool:
        """Whether there is nothing more to ask."""
        return self._result is not None

    def ask(self, n: int | None = None) -> Questions:
        """The questions that have no answer yet; a new round's, if there are none.

        Args:
            n: the number of points wanted. Open questions come first, and Kriging makes up the
                rest. There are fewer only at the end of the run or of the budget.
        """
        if n is not None:
            n = whole_number("n", n, 1)
            self._prefer_kriging()
        if not self._closed:
            self._advance(n)
        self._begun, session = True, self._session
        x = self._space.to_user(session.request.x)
        questions = Questions(self._ids.of_rows, x, session.request.cost)[session.open]
        if n is None:
            return questions
        _, first, point = np.unique(questions.x, axis=0, return_index=True, return_inverse=True)
        return questions[np.argsort(np.argsort(first))[point.ravel()] < n]

    def tell(self, id: ArrayLike, values: Any, stderr: ArrayLike | None = None) -> None:
        """Answer one question or several. If anything is wrong, none of them is recorded.

        Args:
            id: the ids of the questions.
            values: one number for each; for "samples", a sequence of `cost` samples for each.
                NaN reports a failure. With `limits`, a dict of those by output, or rows (n, k).
            stderr: an estimator's standard errors, if it has them.
        """
        self._require_open()
        session = self._session
        rows = self._ids.rows(id, session.open)
        asked = session.request[rows]
        asked = replace(asked, x=self._space.to_user(asked.x))
        told = self._read(values, stderr, asked.cost, lone=np.ndim(id) == 0)
        failed = ~np.isfinite(told.value)
        if failed.any() and not self._study.tolerant:
            x, value = asked.x[failed][0].tolist(), told.value[failed][0]
            raise ModelError(f"the value at x = {x} is {value}, and on_error is 'raise'")
        told.value[failed], told.spread[failed] = np.nan, 0.0

        if self._checkpoint is not None and len(rows):
            self._checkpoint.append(asked, told)
        session.tell(rows, told)
        self._begun = True
        self._advance(0)

    def _read(self, values: Any, stderr: Any, cost: Floats, lone: bool) -> Reply:
        """Check the told values, and make them a `Reply`.

        `lone` says that they are for one id, and not for a list of one.
        """
        samples = self._accuracy.accumulates
        if not self._regions.reads_outputs:
            return self._accuracy.read([values] if samples and lone else values, stderr, cost)
        if samples and not isinstance(values, Mapping):
            raise InputError("with limits, give the samples as a dict by output")
        columns = dict(values) if samples else split_columns(values, len(cost))
        errors, outputs = error_columns(stderr, columns, len(cost)), {}
        for name, each in columns.items():
            told = self._accuracy.read([each] if samples and lone else each, errors[name], cost)
            outputs[name] = np.column_stack([told.value, told.spread])
        self._regions.require_outputs(
            reply := self._regions.reply(outputs, len(cost)), "the answer"
        )
        return reply

    def add(self, x: ArrayLike, y: ArrayLike, stderr: ArrayLike | None = None) -> None:
        """Take values `y` (n,) at points `x` (n, d) of your own. They cost no budget.

        With no `stderr`, their noise is learnt. Unlike `data`, they are not searched for gross
        outliers. What the checkpoint has from an earlier process
        is not counted again.
        """
        if not self.done:  # once it is done, only values that it already has are accepted
            self._require_open()
        data = read_measurements((x, y, stderr), self._domain, self._regions, self._study.tolerant)
        self._prefer_kriging()
        self._session.add(data)
        if not self.done:
            self._advance(0)

    def result(self) -> Result:
        """What has been found so far. The grid has a result only once it is `done`."""
        return self._result or finished(*self._session.outcome())

    def close(self) -> None:
        """Release the checkpoint. Leaving a `with` block does the same."""
        self._closed = True
        if self._checkpoint is not None:
            self._checkpoint.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self.close()

    def _require_open(self) -> None:
        if self._closed:
            raise ContourestError("this run is finished or closed, and takes no more answers")

    def _open(self, method: Method) -> None:
        with self._closing_on_error():
            self._session = method.session(lambda level: None, self._checkpoint or NoJournal())
        self._ids = _Ids(self._session.request)
        self._advance(0)

    def _prefer_kriging(self) -> None:
        """Switch to Kriging, which alone can do what is asked, if a default grid has not begun."""
        if isinstance(self._session, GridSession) and not (self._begun or self._closed):
            self._open(
                self._study.plan(self._accuracy, prefers_kriging=True, checkpoint=self._path)
            )

    def _advance(self, count: int | None) -> None:
        """Go on for as long as the checkpoint has the answers."""
        session, checkpoint = self._session, self._checkpoint
        with self._closing_on_error():
            while session.advance(count):
                if checkpoint is not None:
                    known, reply = checkpoint.recall(session.request, self._study.tolerant)
                    session.tell(np.flatnonzero(known), reply)
                    self._begun = self._begun or bool(known.any())
            if self._ids.request is not session.request:
                self._ids = _Ids(session.request)
            if session.done:
                self._result = finished(*session.outcome())
                self.close()

    @contextmanager
    def _closing_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.close()
            raise


class _Ids:
    """The ids of a request's rows.

    They are hashes and not serial numbers, so that an answer meant for another run does not fit.
    """

    def __init__(self, request: Request) -> None:
        names = request.names >> np.uint64(64 - _ID_BITS)
        self._order, place = np.argsort(names, kind="stable"), np.arange(len(names))
        # Equal hashes move up by one.
        self._sorted = np.maximum.accumulate(names[self._order].astype(np.int64) - place) + place
        self.request, self.of_rows = request, np.empty_like(self._sorted)
        self.of_rows[self._order] = self._sorted

    def rows(self, id: ArrayLike, open: Bools) -> Ints:
        """Where these questions stand in the request. Each must be `open`."""
        ids = real_numbers("id", id, None)
        place = np.searchsorted(self._sorted, np.nan_to_num(ids).clip(0, 2**62).astype(np.int64))
        wrong = place == len(self._order)
        rows = self._order[place[~wrong]]
        wrong[~wrong] = (self.of_rows[rows] != ids[~wrong]) | ~open[rows]
        if wrong.any():
            raise InputError(f"{ids[wrong][0]:.16g} is not the id of an open question")
        if len(np.unique(rows)) < len(rows):
            raise InputError("an id is given twice")
        return rows
