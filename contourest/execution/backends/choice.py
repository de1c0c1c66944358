"""Who makes the calls: this process, an executor's workers, or ranks and their groups."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeGuard

from ...models.monte_carlo import MonteCarlo
from ...models.protocol import Model
from ...questions.question import Question
from ..batch_sizer import BatchSizer
from ..evaluator import Evaluator
from ..isolation import guarded
from ..policy import Policy
from ..stopping import Stop
from ..work import Answerer, Pool
from .futures.kinds import checked_executor
from .futures.pool import ExecutorPool
from .mpi.agreement import Findings
from .mpi.bluest_pool import BluestPool
from .mpi.consistency import RankConsistencyCheck
from .mpi.dispatch import Dispatcher, Worker
from .mpi.group import Group
from .mpi.ranks import Comm


@dataclass(frozen=True)
class Backend:
    """What rank 0 has to work with. There is a `pool` if others can evaluate while it thinks."""

    answer: Answerer
    pool: Pool | None = None
    trial: Callable[[Question], RankConsistencyCheck] | None = None


def uses_bluest(model: Model) -> TypeGuard[MonteCarlo]:
    return isinstance(model, MonteCarlo) and model.sampler == "bluest"


def local_crew(
    model: Model, policy: Policy, stop: Stop, executor: Any, session: ExitStack
) -> Backend:
    """For a run with no ranks."""
    if executor is not None:
        pool = ExecutorPool(checked_executor(executor), Evaluator(model, policy, stop))
        session.enter_context(pool.session())
        return Backend(pool.answer, pool)
    if uses_bluest(model):
        return Backend(BluestPool(model, policy, stop, None).answer)
    # Under a time limit, a call must not grow until it breaks that.
    merging = BatchSizer() if model.merges and policy.timeout is None else None
    return Backend(
        Evaluator(model, policy, stop, _guard(model, policy, session).answer, merging).answer
    )


def take_role(
    evaluator: Evaluator, comm: Comm, group: Comm, findings: Findings, session: ExitStack
) -> Backend | None:
    """Collective. Every rank but 0 serves here until the run ends."""
    model, policy, stop = evaluator.model, evaluator.policy, evaluator.stop
    sampler = BluestPool(model, policy, stop, comm) if uses_bluest(model) else None
    guard, leads = model if sampler else _guard(model, policy, session), True
    evaluator = Evaluator(model, policy, stop, guard.answer)
    group = comm if findings.together else group
    if group is not None:
        members = Group(group.Split(0, comm.rank), guard, policy, findings.together)
        session.callback(members.comm.Free)
        # A rank pulled out of a call would leave the others waiting in the model's own messages.
        stop.may_abandon = False
        leads, evaluator = members.comm.rank == 0, Evaluator(model, policy, stop, members.lead)
    leaders = comm.Split(0 if leads else 1, comm.rank)
    session.callback(leaders.Free)
    if not leads:
        members.follow()
        return None
    if group is not None:
        session.enter_context(members.leading())
    if comm.rank > 0:
        Worker(leaders, evaluator, sampler.sample if sampler else None).serve()
        return None
    dispatcher = Dispatcher(leaders, evaluator)
    session.enter_context(dispatcher.session())
    trial = (
        partial(RankConsistencyCheck, dispatcher)
        if findings.may_differ and leaders.size > 1
        else None
    )
    if sampler is not None:
        return Backend(partial(sampler.answer, summon=dispatcher.summon), None, trial)
    return Backend(dispatcher.answer, dispatcher if dispatcher.width else None, trial)


def _guard(model: Model, policy: Policy, session: ExitStack) -> Model:
    guard = guarded(model, policy)
    return guard if guard is model else session.enter_context(closing(guard))
