"""A group of ranks that makes each call of a parallel model together."""

import time
from typing import Any

from ....core.errors import InputError, ModelError
from ....core.remote_errors import Carried, describe
from ....core.request import Request
from ....models.protocol import Answer, Model, as_reply
from ...isolation.watchdog import note_fatal
from ...isolation.watched import described
from ...outages import RemoteOutage, raising_outages
from ...policy import Policy
from .agreement import agree
from .ranks import ABORT_SECONDS, Comm, abort, meet, wait_until

_PARTIAL = (
    "the model works on MPI.COMM_WORLD, and its ranks returned different values {}: combine them "
    "with allreduce, or build the mesh on MPI.COMM_SELF. For rank 0's, give group=MPI.COMM_WORLD"
)


def require_within(group: Comm, comm: Comm) -> None:
    """Refuse a group with ranks that take no part in the run."""
    from mpi4py import MPI

    inner, outer = group.Get_group(), (MPI.COMM_SELF if comm is None else comm).Get_group()
    places = inner.Translate_ranks(list(range(group.size)), outer)
    inner.Free()
    outer.Free()
    if MPI.UNDEFINED in places:
        raise InputError("group has ranks that are not in comm: make it with comm.Split")


class Group:
    """Ranks that make each call together. Rank 0 of `comm` announces it, and the others follow."""

    def __init__(self, comm: Comm, model: Model, policy: Policy, must_agree: bool) -> None:
        """If they `must_agree`, every rank that returns a value must return the leader's."""
        self.comm, self._model, self._policy, self._must_agree = comm, model, policy, must_agree

    def dismiss(self) -> None:
        self._announce(None)

    def follow(self) -> None:
        while (batch := self._announce(None)) is not None:
            self._call(batch)

    def _announce(self, batch: Request | None) -> Request | None:
        meet(self.comm)
        return self.comm.bcast(batch)

    def lead(self, request: Request, start: int, end: int, seed: int) -> Answer:
        self._announce(request[start:end])
        answer, errors = self._call(request[start:end])
        if errors:
            # One rank's outage may be the cause of the other ranks' errors.
            raise next((each for each in errors if isinstance(each, RemoteOutage)), errors[0])
        return answer

    def _call(self, batch: Request) -> tuple[Any, list[BaseException]]:
        answer = None
        failure: BaseException | None = None
        try:
            with raising_outages():
                answer = self._model.answer(batch, 0, len(batch), self._policy.seed)
        except ModelError as error:  # only the leader's value counts: others may return anything
            failure = error if self.comm.rank == 0 else None
        except (Exception, SystemExit) as error:
            failure = error
        barrier, deadline = self.comm.Ibarrier(), time.monotonic() + ABORT_SECONDS
        wait_until(lambda: barrier.Test() or (failure and time.monotonic() > deadline))
        if failure is not None and not barrier.Test():
            advice = "a resumed run makes that call again"
            if not isinstance(failure, RemoteOutage):
                advice = note_fatal(described(batch, self._policy), describe(failure))
            place = self._policy.place(batch)
            stuck = ModelError(f"the model failed {place}: {describe(failure)}; {advice}")
            stuck.__cause__ = failure
            abort(self.comm, stuck)
        news = failure and Carried(failure, RuntimeError), answer if self._must_agree else None
        gathered = self.comm.gather(news) or []
        failures = failure, *(theirs for theirs, _ in gathered)
        errors = [each for each in failures if each is not None]
        replies = [as_reply(each, len(batch)) for _, each in gathered if each is not None]
        if not errors and not agree(replies):
            errors.append(ModelError(_PARTIAL.format(self._policy.place(batch))))
        return answer, errors
