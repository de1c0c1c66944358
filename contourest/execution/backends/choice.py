"""Chooses and starts a run's backend."""

from contextlib import ExitStack, closing
from typing import Any, TypeGuard

from ...models.monte_carlo import MonteCarlo
from ...models.protocol import Model
from ...questions.question import Question
from ..batch_sizer import BatchSizer
from ..evaluator import Call, Evaluator
from ..isolation import guarded
from ..work import Backend
from .futures.pool import ExecutorBackend
from .mpi.agreement import Findings
from .mpi.bluest_pool import BluestBackend
from .mpi.consistency import RankConsistencyCheck
from .mpi.dispatch import Dispatcher, Worker
from .mpi.group import Group
from .mpi.ranks import Comm
from .serial import SerialBackend


def uses_bluest(model: Model) -> TypeGuard[MonteCarlo]:
    return isinstance(model, MonteCarlo) and model.sampler == "bluest"


def local_backend(evaluator: Evaluator, executor: Any, resources: ExitStack) -> Backend:
    """The backend of a run without ranks."""
    model, policy, stop = evaluator.model, evaluator.policy, evaluator.stop
    if executor is not None:
        return resources.enter_context(closing(ExecutorBackend(executor, evaluator)))
    if uses_bluest(model):
        return BluestBackend(model, policy, stop)
    # Under a time limit, a call must not grow until it breaks that limit.
    sizer = BatchSizer() if model.merges and policy.timeout is None else None
    return SerialBackend(Evaluator(model, policy, stop, _guard(evaluator, resources).answer, sizer))


def mpi_backend(
    evaluator: Evaluator,
    comm: Comm,
    group: Comm,
    findings: Findings,
    question: Question | None,
    resources: ExitStack,
) -> Backend | None:
    """The backend on rank 0. Every other rank serves here until the run ends, and gets None."""
    model, policy, stop = evaluator.model, evaluator.policy, evaluator.stop
    guard = model if uses_bluest(model) else _guard(evaluator, resources)
    call: Call = guard.answer
    members = None
    if (group := comm if findings.together else group) is not None:
        members = Group(group.Split(0, comm.rank), guard, policy, findings.together)
        resources.callback(members.comm.Free)
        # A rank pulled out of a call would leave the others waiting in the model's own messages.
        call, stop.may_abandon = members.lead, False
    follows = members is not None and members.comm.rank > 0
    leaders = comm.Split(int(follows), comm.rank)
    resources.callback(leaders.Free)
    if members is not None:
        if follows:
            members.follow()
            return None
        resources.callback(members.dismiss)

    evaluator = Evaluator(model, policy, stop, call)
    if comm.rank > 0:
        sample = BluestBackend(model, policy, stop, comm).sample if uses_bluest(model) else None
        Worker(leaders, evaluator, sample).serve()
        return None
    dispatcher = Dispatcher(leaders, evaluator)
    resources.enter_context(dispatcher.session())
    backend: Backend = dispatcher
    if uses_bluest(model):
        backend = BluestBackend(model, policy, stop, comm, dispatcher.summon)
    if findings.may_differ and leaders.size > 1 and question is not None:
        return RankConsistencyCheck(backend, dispatcher, question.boundaries)
    return backend


def _guard(evaluator: Evaluator, resources: ExitStack) -> Model:
    guard = guarded(evaluator.model, evaluator.policy)
    return guard if guard is evaluator.model else resources.enter_context(closing(guard))
