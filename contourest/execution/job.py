"""One run from start to end, on every rank: set up, ask and answer, share the outcome."""

import logging
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeGuard

from ..core.errors import InputError, whole_number
from ..core.launcher import isolate_petsc
from ..core.regions import read_limits
from ..core.remote_errors import describe
from ..methods.protocols import Approximation, Journal, Level, Method, NoJournal, Report
from ..models import bluest
from ..models.adoption import adopted, as_model
from ..models.labels import Labels
from ..models.limited import Limited
from ..models.monte_carlo import MonteCarlo
from ..models.protocol import Axes, Model
from ..space.axes import axis_names
from ..space.domain import Domain
from .bluest_pool import BluestPool
from .checkpoint import Checkpoint, run_identity
from .dispatch import Dispatcher, Worker
from .evaluator import Evaluator, Policy
from .executor import ExecutorPool, checked_executor
from .group import Group, require_within
from .ledger import Ledger
from .progress import Progress, as_progress, describe_pass
from .ranks import Comm, checked_comm, is_first, meet, together
from .stopping import Stop
from .threads import cores_of_rank, thread_limit
from .work import Deliver, Work

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Execution:
    """Who evaluates, and what is kept and shown: `estimate`'s arguments, as yet unchecked.

    `problem` is the "name" and "options" of a named problem, which a checkpoint must match.
    `approve` sees the checked run and its identity before any work, and may refuse it.
    """

    retries: int = 0
    executor: Any = None
    group: Any = None
    checkpoint: Any = None
    progress: Any = None
    problem: dict[str, Any] | None = None
    approve: Callable[[Method, dict[str, Any]], None] = field(default=lambda run, identity: None)


@dataclass(frozen=True)
class Job:
    """A model and its `Execution`. `plan` makes the method, and is called on rank 0 alone."""

    model: Any
    limits: Any
    plan: Callable[[Model], Method]
    seed: int
    tolerant: bool
    execution: Execution


def run_job(job: Job, comm: Comm, stop: Stop) -> tuple[Report, Approximation] | None:
    """Collective. Rank 0 returns the outcome and the others None, or all raise the same error."""
    ranks, checkpoint, execution = 1 if comm is None else comm.size, None, job.execution
    with ExitStack() as resources:
        if comm is not None:
            meet(comm)
            comm = comm.Dup()  # our messages must not meet the user's
            resources.callback(comm.Free)
        with together(comm):
            model, policy, group = _check(job, comm)
        axes: Axes = {}
        with together(comm):
            if is_first(comm):
                method = stop.unless_stopped(job.plan, model)
                axes = _axes(method.domain)
                model.bound(axes)  # to be refused before any file is touched
                progress = as_progress(execution.progress)
                identity = run_identity(method, policy.seed, execution.problem) | model.identity
                execution.approve(method, identity)
                if execution.checkpoint is not None:
                    checkpoint = Checkpoint(execution.checkpoint, identity)
                    resources.callback(checkpoint.close)
                    checkpoint.seek(method.goal.sought)
        if comm is not None:
            policy, axes = comm.bcast((policy, axes))
            resources.enter_context(thread_limit(cores_of_rank(comm)))
        with together(comm), ExitStack() as session:
            if checkpoint is not None:  # its last sync can fail, and all ranks must hear of that
                session.callback(checkpoint.close)
            evaluator = Evaluator(session.enter_context(closing(model.bound(axes))), policy, stop)
            answer = _take_role(execution, evaluator, comm, group, session)
            if answer is None:
                return None
            ledger = Ledger(evaluator, answer, checkpoint, progress, method)
            session.enter_context(closing(progress))
            report, approximation = _converse(
                method, checkpoint or NoJournal(), ledger, progress, stop
            )
    report.info.update(
        seed=policy.seed, ranks=ranks, reused_work=ledger.reused, first_failure=ledger.first_failure
    )
    return report, approximation


def _check(job: Job, comm: Comm) -> tuple[Model, Policy, Comm]:
    model, execution = as_model(adopted(job.model)), job.execution
    seed = whole_number("seed", job.seed, 0)
    retries = whole_number("retries", execution.retries, 0)
    group = None if execution.group is None else checked_comm("group", execution.group)
    if group is not None:
        require_within(group, comm)
    if execution.executor is not None and comm is not None:
        raise InputError("use either several MPI ranks or an executor (--workers), not both")
    if execution.executor is not None:
        checked_executor(execution.executor)
    if _uses_bluest(model):
        if execution.executor is not None or group is not None:
            raise InputError("sampler='bluest' shares work over single ranks: no executor or group")
        bluest.require()
    if job.limits is not None and not isinstance(model, Labels):
        if _uses_bluest(model):
            raise InputError("sampler='bluest' takes one output and a threshold, not limits")
        model = Limited(model, read_limits(job.limits))
    isolate_petsc()
    return model, Policy(seed, job.tolerant, retries), group


def _axes(domain: Domain) -> Axes:
    names, axes = axis_names(domain.names, domain.space.dim), domain.space.axes
    if len(set(names)) < len(names):  # labels for pictures may repeat
        names = axis_names(None, len(axes))
    return {name: a.low if a.fixed else None for name, a in zip(names, axes, strict=True)}


def _uses_bluest(model: Model) -> TypeGuard[MonteCarlo]:
    return isinstance(model, MonteCarlo) and model.sampler == "bluest"


def _take_role(
    execution: Execution, evaluator: Evaluator, comm: Comm, group: Comm, session: ExitStack
) -> Callable[[Work, Deliver], None] | None:
    """On rank 0, what answers work. The other ranks serve here until the run ends."""
    model, policy, stop = evaluator.model, evaluator.policy, evaluator.stop
    if execution.executor is not None:
        pool = ExecutorPool(checked_executor(execution.executor), evaluator)
        session.enter_context(pool.session())
        return pool.answer
    sampler = BluestPool(model, policy, stop, comm) if _uses_bluest(model) else None
    if comm is None:
        return (sampler or evaluator).answer
    leads = True
    if group is not None:
        members = Group(group.Split(0, comm.rank), model, policy.seed)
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
    return partial(sampler.answer, summon=dispatcher.summon) if sampler else dispatcher.answer


def _converse(
    method: Method, journal: Journal, ledger: Ledger, progress: Progress, stop: Stop
) -> tuple[Report, Approximation]:
    def on_pass(level: Level) -> None:
        _log.info("%s", describe_pass(level))
        progress.level(level)

    _log.info("starting, with %s", method.settings)
    steps = method.steps(on_pass, journal)
    try:
        request = stop.unless_stopped(next, steps)
        while True:
            request = stop.unless_stopped(steps.send, ledger.reply(request))
    except StopIteration as end:
        _log.info("finished: %s", end.value[0].message)
        return end.value
    except BaseException as error:
        _log.info("stopped: %s", describe(error))
        raise
