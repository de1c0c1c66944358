"""One run from start to end, on every rank: set up, ask and answer, share the outcome."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeGuard

from ..errors import InputError, whole_number
from ..models import Estimator, Model, MonteCarlo, as_model
from ..progress import Progress, as_progress
from ..provenance import versions
from ..result import Result
from ..run import Run, plan_run
from ..umbridge_model import adopted
from . import bluest_sampler
from .bluest_pool import BluestPool
from .checkpoint import Checkpoint, run_identity
from .dispatch import Dispatcher, Worker
from .evaluator import Evaluator, Policy
from .executor import ExecutorPool, checked_executor
from .group import Group, require_within
from .ledger import Ledger
from .ranks import Comm, checked_comm, is_first, isolate_petsc, meet, together
from .stopping import Stop
from .threads import cores_of_rank, thread_limit
from .work import Deliver, Work

PLAN = ("threshold", "tol", "criterion", "base", "degree", "budget", "engine", "on_error")


@dataclass(frozen=True)
class Job:
    """`estimate`'s arguments, unchecked. `plan` holds those of `plan_run`.

    `problem` is the "name" and "options" of a named problem, which a checkpoint must match.
    `approve` sees the checked run and its identity before any work, and may refuse it.
    """

    model: Any
    domain: Any
    plan: dict[str, Any]
    seed: int = 0
    retries: int = 0
    executor: Any = None
    group: Any = None
    checkpoint: Any = None
    progress: Any = None
    problem: dict[str, Any] | None = None
    approve: Callable[[Run, dict[str, Any]], None] = field(default=lambda run, identity: None)


def run_job(job: Job, comm: Comm, stop: Stop) -> Result | None:
    """Collective. Rank 0 returns the result and the others None, or all raise the same error."""
    ranks, checkpoint = 1 if comm is None else comm.size, None
    with ExitStack() as resources:
        if comm is not None:
            meet(comm)
            comm = comm.Dup()  # our messages must not meet the user's
            resources.callback(comm.Free)
        with together(comm):
            evaluator, group = _check(job, comm, stop)
        with together(comm):
            if is_first(comm):
                run, progress = (
                    stop.unless_stopped(_plan, job, evaluator),
                    as_progress(job.progress),
                )
                identity = run_identity(run.task, evaluator.policy.seed, job.problem)
                job.approve(run, identity)
                if job.checkpoint is not None:
                    checkpoint = Checkpoint(job.checkpoint, identity)
                    resources.callback(checkpoint.close)
        if comm is not None:
            evaluator.policy = comm.bcast(evaluator.policy)
            resources.enter_context(thread_limit(cores_of_rank(comm)))

        with together(comm), ExitStack() as session:
            if checkpoint is not None:  # its last sync can fail, and all ranks must hear of that
                session.callback(checkpoint.close)
            answer = _take_role(job, evaluator, comm, group, session)
            if answer is None:
                return None
            ledger = Ledger(evaluator, answer, checkpoint, progress)
            result = _converse(run, ledger, session.enter_context(closing(progress)), stop)

    result.info.update(
        seed=evaluator.policy.seed,
        ranks=ranks,
        reused_work=ledger.reused,
        first_failure=ledger.excuse,
        versions=versions(),
    )
    return result


def _check(job: Job, comm: Comm, stop: Stop) -> tuple[Evaluator, Comm]:
    model = as_model(adopted(job.model))
    seed, retries = whole_number("seed", job.seed, 0), whole_number("retries", job.retries, 0)
    group = None if job.group is None else checked_comm("group", job.group)
    if group is not None:
        require_within(group, comm)
    if job.executor is not None and comm is not None:
        raise InputError("use either several MPI ranks or an executor (--workers), not both")
    if job.executor is not None:
        checked_executor(job.executor)
    if _uses_bluest(model):
        if job.executor is not None or group is not None:
            raise InputError("sampler='bluest' shares work over single ranks: no executor or group")
        bluest_sampler.require()
    isolate_petsc()
    policy = Policy(seed, job.plan["on_error"] != "raise", retries)
    return Evaluator(model, policy, stop), group


def _uses_bluest(model: Model) -> TypeGuard[MonteCarlo]:
    return isinstance(model, MonteCarlo) and model.sampler == "bluest"


def _plan(job: Job, evaluator: Evaluator) -> Run:
    model = evaluator.model
    run = plan_run(model._accuracy, job.domain, **job.plan)
    if isinstance(model, Estimator) and model.batch_axis is not None:
        whole_number("batch_axis", model.batch_axis, 0, run.task.domain.dim - 1)
    return run


def _take_role(
    job: Job, evaluator: Evaluator, comm: Comm, group: Comm, session: ExitStack
) -> Callable[[Work, Deliver], None] | None:
    """On rank 0, what answers work. The other ranks serve here until the run ends."""
    if job.executor is not None:
        pool = ExecutorPool(checked_executor(job.executor), evaluator)
        session.enter_context(pool.session())
        return pool.answer
    bluest = BluestPool(evaluator.model, evaluator, comm) if _uses_bluest(evaluator.model) else None
    if comm is None:
        return (bluest or evaluator).answer

    leads = True
    if group is not None:
        members = Group(group.Split(0, comm.rank), evaluator)
        session.callback(members.comm.Free)
        leads = members.comm.rank == 0
    leaders = comm.Split(0 if leads else 1, comm.rank)
    session.callback(leaders.Free)
    if not leads:
        members.follow()
        return None
    if group is not None:
        session.enter_context(members.leading())
    if comm.rank > 0:
        Worker(leaders, evaluator, bluest.sample if bluest else None).serve()
        return None
    dispatcher = Dispatcher(leaders, evaluator)
    session.enter_context(dispatcher.session())
    return partial(bluest.answer, summon=dispatcher.summon) if bluest else dispatcher.answer


def _converse(run: Run, ledger: Ledger, progress: Progress, stop: Stop) -> Result:
    steps = run.steps(progress.level)
    try:
        request = stop.unless_stopped(next, steps)
        while True:
            request = stop.unless_stopped(steps.send, ledger.reply(request))
    except StopIteration as end:
        return end.value
