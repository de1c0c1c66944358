"""One run from start to end, on every rank: set up, ask and answer, share the outcome."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from ..core.accuracy import Levels
from ..core.errors import (
    ContourestError,
    InputError,
    SoFar,
    Stopped,
    real_number,
    warn,
    whole_number,
)
from ..core.launcher import is_among_ranks, isolate_petsc
from ..core.remote_errors import describe
from ..methods.description import Description
from ..methods.protocols import Approximation, Journal, Level, Report
from ..methods.session import Method
from ..models import bluest
from ..models.adoption import adopted, as_model
from ..models.labels import Labels
from ..models.limited import Limited
from ..models.protocol import Axes, Model
from ..questions.limits import read_limits
from ..space.domain import Domain, axis_ranges
from .backends.choice import Backend, local_crew, take_role, uses_bluest
from .backends.futures.kinds import checked_executor
from .backends.mpi.agreement import Findings, compare_ranks, warn_if_parallel
from .backends.mpi.group import require_within
from .backends.mpi.ranks import Comm, checked_comm, is_first, meet, shared, together
from .backends.threads import cores_of_rank, thread_limit
from .driver import in_rounds, run_async
from .evaluator import Evaluator
from .inspection.pinning import pinned
from .inspection.source import Source
from .isolation.watched import with_fatal_calls
from .ledger import Ledger
from .policy import Policy
from .progress import Progress, as_progress, describe_pass
from .stopping import Stop
from .store.checkpoint import Checkpoint, run_identity
from .store.partial_run import PartialRun, Receipts

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Execution:
    """Who evaluates, and what is kept and shown: `estimate`'s arguments, as yet unchecked.

    `problem` is the "name" and "options" of a named problem, which a checkpoint must match.
    `approve` sees the checked run and its identity before any work, and may refuse it.
    `fallback` is a file to keep the evaluations in if there is no `checkpoint`.
    """

    retries: int = 0
    timeout: float | None = None
    executor: Any = None
    group: Any = None
    checkpoint: Any = None
    progress: Any = None
    problem: dict[str, Any] | None = None
    approve: Callable[[Method, dict[str, Any]], None] = field(default=lambda run, identity: None)
    fallback: Any = None


@dataclass(frozen=True)
class Job:
    """A model and its `Execution`.

    Attributes:
        study: arguments that all ranks should agree on, with the "limits" and the "seed".
        plan: makes the method, and is called on rank 0 alone.
        result_so_far: makes what an error gives as its `result`.
    """

    model: Any
    study: Mapping[str, Any]
    plan: Callable[[Model], Method]
    tolerant: bool
    execution: Execution
    result_so_far: Callable[[PartialRun], Any]


def run_job(job: Job, comm: Comm, stop: Stop) -> tuple[Report, Approximation] | None:
    """Collective. Rank 0 returns the outcome and the others None, or all raise the same error."""
    ranks, checkpoint, execution = 1 if comm is None else comm.size, None, job.execution
    axes: Axes = {}
    receipts: Receipts | None = None
    with ExitStack() as resources:
        if comm is not None:
            meet(comm)
            comm = comm.Dup()  # our messages must not meet the user's
            resources.callback(comm.Free)
        with together(comm):
            model, policy, group = _check(job, comm)
        findings = _compare(job, model, comm, group)
        with together(comm):
            if is_first(comm):
                method = stop.unless_stopped(job.plan, model)
                axes = _axes(method.domain)
                model.bound(axes)  # to be refused before any file is touched
                progress = as_progress(execution.progress, method)
                identity = run_identity(method, policy.seed, execution.problem) | model.identity
                execution.approve(method, identity)
                source = Source.of(model)
                policy = replace(policy, axes=method.domain.names or (), modules=source.modules)
                info = {"seed": policy.seed, "ranks": ranks, "problem": identity["problem"]}
                if model.file_digests:
                    info["file_digests"] = model.file_digests
                description = Description.of(method, info | {"source": source.described})
                path = execution.fallback if execution.checkpoint is None else execution.checkpoint
                if path is not None:
                    checkpoint = Checkpoint(path, identity, description)
                    resources.callback(checkpoint.close)
                    checkpoint.seek(method.goal.sought)
                    policy = with_fatal_calls(policy, checkpoint.path)
                    description = checkpoint.description
                receipts = Receipts(identity, description)
        if comm is not None:
            policy, axes = comm.bcast((policy, axes))
            resources.enter_context(thread_limit(cores_of_rank(comm)))
        resources.enter_context(pinned(policy.modules))
        with _leaving_result(job, receipts, comm), together(comm), ExitStack() as session:
            if checkpoint is not None:  # its last sync can fail, and all ranks must hear of that
                session.callback(checkpoint.close)
            evaluator = Evaluator(session.enter_context(closing(model.bound(axes))), policy, stop)
            if comm is None:
                crew: Backend | None = local_crew(
                    evaluator.model, policy, stop, execution.executor, session
                )
            else:
                crew = take_role(evaluator, comm, group, findings, session)
            if crew is None:
                return None
            assert receipts is not None
            trial = crew.trial(method.goal.sought) if crew.trial else None
            ledger = Ledger(evaluator, trial, checkpoint, receipts, progress, method)
            session.enter_context(closing(progress))
            report, approximation = _converse(
                method, checkpoint or receipts, ledger, crew, progress
            )
            warnings = list(description.info.get("warnings", []))
            if edited := source.edited_scripts():
                warnings.append(
                    f"{', '.join(edited)} changed during the run, so its calls may have used "
                    "different versions"
                )
                warn(warnings[-1])
    if warnings:
        report.info["warnings"] = warnings
    report.info.update(
        seed=policy.seed, ranks=ranks, reused_work=ledger.reused, first_failure=ledger.first_failure
    )
    return report, approximation


def _check(job: Job, comm: Comm) -> tuple[Model, Policy, Comm]:
    model, execution = as_model(adopted(job.model)), job.execution
    seed = whole_number("seed", job.study["seed"], 0)
    retries = whole_number("retries", execution.retries, 0)
    timeout = execution.timeout
    if timeout is not None:
        timeout = real_number("timeout", timeout, above=0)
        if model.is_external:
            model, timeout = model.with_timeout(timeout), None
    group = None if execution.group is None else checked_comm("group", execution.group)
    if group is not None:
        require_within(group, comm)
    if execution.executor is not None and comm is not None:
        raise InputError("use either several MPI ranks or an executor (--workers), not both")
    if execution.executor is not None:
        checked_executor(execution.executor)
    if uses_bluest(model):
        if execution.executor is not None or group is not None:
            raise InputError("sampler='bluest' shares work over single ranks: no executor or group")
        if job.study["limits"] is not None:
            raise InputError("sampler='bluest' takes one output and a threshold, not limits")
        if timeout is not None:
            raise InputError("timeout needs the built-in sampler, which gives the same samples")
        bluest.require()
    if job.study["limits"] is not None and not isinstance(model, Labels):
        model = Limited(model, read_limits(job.study["limits"]))
    isolate_petsc()
    levels = model.accuracy if isinstance(model.accuracy, Levels) else None
    return model, Policy(seed, job.tolerant, retries, timeout, levels=levels), group


def _compare(job: Job, model: Model, comm: Comm, group: Comm) -> Findings:
    if comm is None:
        if is_among_ranks() and job.execution.group is None and job.execution.executor is None:
            warn_if_parallel(model)
        return Findings()
    size = None if job.execution.group is None else 1 if group is None else group.size
    with together(comm):  # a warning on one rank may be an error
        findings = compare_ranks(comm, model, job.study, size)
    if findings.together and uses_bluest(model):
        raise InputError(
            "sampler='bluest' needs a serial model: if it is, give group=MPI.COMM_SELF"
        )
    return findings


def _axes(domain: Domain) -> Axes:
    return {name: low if low == high else None for name, (low, high) in axis_ranges(domain).items()}


@contextmanager
def _leaving_result(job: Job, receipts: Receipts | None, comm: Comm) -> Iterator[None]:
    """For a block that raises on all ranks or on none."""
    try:
        yield
    except BaseException as error:
        if (paid := shared(comm, receipts and receipts.paid())) is None:
            raise
        so_far = SoFar(job.result_so_far, paid)
        if isinstance(error, ContourestError):
            so_far.attach(error)
        elif type(error) is KeyboardInterrupt:
            raise so_far.attach(Stopped(*error.args)).with_traceback(error.__traceback__) from None
        raise


def _converse(
    method: Method, journal: Journal, ledger: Ledger, crew: Backend, progress: Progress
) -> tuple[Report, Approximation]:
    def on_pass(level: Level) -> None:
        _log.info("%s", describe_pass(level))
        progress.level(level)

    _log.info("starting, with %s", method.settings)
    try:
        if method.asynchronous and crew.pool:
            outcome = run_async(method, journal, ledger, crew.pool, on_pass)
        else:
            outcome = in_rounds(method, journal, ledger, crew.answer, on_pass)
    except BaseException as error:
        _log.info("stopped: %s", describe(error))
        raise
    _log.info("finished: %s", outcome[0].message)
    return outcome
