"""One run from start to end, on every rank: set up, ask and answer, share the outcome."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

from ..core.accuracy import Levels
from ..core.errors import (
    ContourestError,
    InputError,
    SoFar,
    Stopped,
    real_number,
    whole_number,
)
from ..core.launcher import is_among_ranks, isolate_petsc
from ..methods.description import Description
from ..methods.protocols import Approximation, Report
from ..methods.session import Method
from ..models import bluest
from ..models.adoption import adopted, as_model
from ..models.labels import Labels
from ..models.limited import Limited
from ..models.protocol import Axes, Model
from ..questions.limits import read_limits
from ..space.domain import Domain, axis_ranges
from .backends.choice import local_backend, mpi_backend, uses_bluest
from .backends.futures.kinds import checked_executor
from .backends.mpi.agreement import Findings, compare_ranks, warn_if_parallel
from .backends.mpi.group import require_within
from .backends.mpi.ranks import Comm, checked_comm, is_first, meet, shared, together
from .backends.threads import cores_of_rank, thread_limit
from .driver import Driver
from .evaluator import Evaluator
from .inspection.pinning import pinned
from .inspection.source import Source
from .isolation.watched import with_fatal_calls
from .policy import Policy
from .progress import Progress, as_progress
from .stopping import Stop
from .store.evaluations import EvaluationStore, run_identity
from .store.partial_run import PartialRun
from .work import Backend


@dataclass(frozen=True)
class Execution:
    """The unchecked arguments of `estimate` that say who evaluates, and what is kept and shown.

    Attributes:
        problem: the "name" and "options" of a named problem, which a checkpoint must match.
        approve: sees the checked run and its identity before any work, and may refuse it.
        fallback: a file to keep the evaluations in if there is no `checkpoint`.
    """

    retries: int = 0
    timeout: float | None = None
    executor: Any = None
    group: Any = None
    checkpoint: Any = None
    progress: Any = None
    problem: dict[str, Any] | None = None
    approve: Callable[[Method, dict[str, Any]], None] = lambda run, identity: None
    fallback: Any = None


@dataclass(frozen=True)
class Job:
    """All that `run_job` needs.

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


@dataclass(frozen=True)
class _Run:
    """What rank 0 alone holds of a run."""

    method: Method
    store: EvaluationStore
    progress: Progress
    source: Source
    policy: Policy


def run_job(job: Job, comm: Comm, stop: Stop) -> tuple[Report, Approximation] | None:
    """Make a run, on all ranks. Rank 0 returns the outcome and the others None, or all raise."""
    with ExitStack() as resources:
        if comm is not None:
            meet(comm)
            comm = comm.Dup()  # our messages must not meet the user's
            resources.callback(comm.Free)
        with together(comm):
            model, policy, group = _check(job, comm)
        findings = _compare(job, model, comm, group)
        with together(comm):
            run = _prepare(job, model, policy, comm, stop, resources) if is_first(comm) else None
        policy, axes = shared(comm, run and (run.policy, _axes(run.method.domain)))
        resources.enter_context(pinned(policy.modules))
        if comm is not None:
            resources.enter_context(thread_limit(cores_of_rank(comm)))

        with _leaving_result(job, run, comm), together(comm), ExitStack() as running:
            if run is not None:  # the store's last sync can fail, and all ranks must hear of that
                running.callback(run.store.close)
            evaluator = Evaluator(running.enter_context(closing(model.bound(axes))), policy, stop)
            if comm is None:
                backend: Backend | None = local_backend(evaluator, job.execution.executor, running)
            else:
                question = run.method.goal.sought if run else None
                backend = mpi_backend(evaluator, comm, group, findings, question, running)
            return _drive(run, backend, evaluator) if run and backend else None


def _prepare(
    job: Job, model: Model, policy: Policy, comm: Comm, stop: Stop, resources: ExitStack
) -> _Run:
    """Plan the method and open the store. All that can be refused is, before a file is touched."""
    execution, method = job.execution, stop.unless_stopped(job.plan, model)
    model.bound(_axes(method.domain))
    progress = as_progress(execution.progress, method)
    identity = run_identity(method, policy.seed, execution.problem) | model.identity
    execution.approve(method, identity)

    source, ranks = Source.of(model), 1 if comm is None else comm.size
    info = {"seed": policy.seed, "ranks": ranks, "problem": identity["problem"]}
    if model.file_digests:
        info["file_digests"] = model.file_digests
    description = Description.of(method, info | {"source": source.described})
    path = execution.fallback if execution.checkpoint is None else execution.checkpoint
    store = resources.enter_context(closing(EvaluationStore(identity, description, path)))
    store.judge_by(method.goal.sought)

    policy = replace(policy, axes=method.domain.names or (), modules=source.modules)
    if store.file is not None:
        policy = with_fatal_calls(policy, store.file.path)
    return _Run(method, store, progress, source, policy)


def _drive(run: _Run, backend: Backend, evaluator: Evaluator) -> tuple[Report, Approximation]:
    with closing(run.progress):
        report, found = Driver(run.method, run.store, backend, evaluator, run.progress).run()
    if edited := ", ".join(run.source.edited_scripts()):
        run.store.warn(f"{edited} changed during the run, so its calls may have used both versions")
    info = run.store.description.info
    report.info.update({name: info[name] for name in ("seed", "ranks", "warnings") if name in info})
    return report, found


def _check(job: Job, comm: Comm) -> tuple[Model, Policy, Comm]:
    """Check the arguments, and return the model, the policy and the user's group."""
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
    if execution.executor is not None:
        if comm is not None:
            raise InputError("use either several MPI ranks or an executor (--workers), not both")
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
    """Look for mix-ups between the ranks, and for a model that spans them."""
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
def _leaving_result(job: Job, run: _Run | None, comm: Comm) -> Iterator[None]:
    """Give the error of a block its `result` so far. The block raises on all ranks or on none."""
    try:
        yield
    except BaseException as error:
        if (partial := shared(comm, run and PartialRun.of(run.store))) is None:
            raise
        so_far = SoFar(job.result_so_far, partial)
        if isinstance(error, ContourestError):
            so_far.attach(error)
        elif type(error) is KeyboardInterrupt:
            raise so_far.attach(Stopped(*error.args)).with_traceback(error.__traceback__) from None
        raise
