"""The description of a study, and `estimate`, which builds one and runs it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, fields
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from .core.accuracy import Accuracy, LabelValues
from .core.errors import InputError, real_number, whole_number
from .core.request import Measurements
from .execution.backends.mpi.ranks import Comm, checked_comm, launched_ranks, shared, together
from .execution.job import Execution, Job, run_job
from .execution.stopping import Stop
from .execution.store.contents import begun_by
from .files.inputs import INPUTS, input_files
from .files.measurements import as_data, in_order, read_measurements
from .methods.catalogue import Choices, Criterion, choose_method
from .methods.protocols import FAILURE_SIDE, Goal, Level
from .methods.session import Method
from .models.protocol import Model
from .questions.labels import LabelRegions
from .questions.limits import read_limits
from .questions.question import Question
from .questions.thresholds import read_thresholds
from .result import Result, approximation_of, finished, result_so_far
from .space.domain import Domain, axis_ranges
from .space.reading import read_domain

if TYPE_CHECKING:
    from concurrent.futures import Executor


@dataclass(frozen=True)
class Study:
    """The arguments of `estimate` that say what is sought, and by which method.

    They are not checked until `plan`, so that under MPI one rank alone reads a mesh.
    """

    domain: Any
    threshold: Any
    limits: Any
    tol: float | None
    rtol: float | None
    budget: float | None
    on_error: str
    criterion: Criterion | None
    base: Any
    degree: int | None
    engine: str
    seed: int
    data: Any
    axes: Sequence[str] | None = None

    @classmethod
    def from_settings(
        cls, domain: Any, settings: Mapping[str, Any], axes: Sequence[str] | None = None
    ) -> "Study":
        """The study on a domain, given all keyword arguments of `estimate`."""
        own = {each.name: settings[each.name] for each in fields(cls) if each.name in DEFAULTS}
        return cls(domain=domain, axes=axes, **own)

    @property
    def tolerant(self) -> bool:
        """Whether the run goes on after a failure."""
        return self.on_error != "raise"

    def plan(
        self, accuracy: Accuracy, prefers_kriging: bool, checkpoint: Any, model: Model | None = None
    ) -> Method:
        """Check the fields and fill in the defaults. Nothing is evaluated. See `Choices`."""
        goal, domain = self._goal(accuracy), read_domain(self.domain, self.base)
        if self.axes is not None:
            domain = domain.named(self.axes)
        if model is not None and (formats := model.formats(axis_ranges(domain))):
            domain = domain.with_formats(formats)
        data = None if self.data is None else self.measurements(domain, goal.sought)
        choices = Choices(
            criterion=self.criterion,
            has_base=self.base is not None,
            degree=self.degree,
            engine=self.engine,
            seed=whole_number("seed", self.seed, 0),
            data=data,
            prefers_kriging=prefers_kriging,
            begun_by=begun_by(checkpoint),
        )
        return choose_method(domain, accuracy, goal, choices)

    def measurements(self, domain: Domain, question: Question) -> Measurements:
        """The `data`, read and checked."""
        data = self.data
        if isinstance(data, Result):
            data = in_order(as_data(approximation_of(data)), data.info.get("axes"), domain)
        return read_measurements(data, domain, question, self.tolerant)

    def _goal(self, accuracy: Accuracy) -> Goal:
        if not isinstance(self.on_error, str) or self.on_error not in FAILURE_SIDE:
            allowed = ", ".join(FAILURE_SIDE)
            raise InputError(f"on_error must be one of {allowed}, not {self.on_error!r}")
        if self.tol is not None and self.rtol is not None:
            raise InputError("give tol or rtol, not both")
        regions = self._regions(accuracy)
        return Goal(
            0.0 if regions else real_number("threshold", self.threshold),
            None if self.tol is None else real_number("tol", self.tol, above=0, below=1),
            self._budget(),
            self.on_error,
            None if self.rtol is None else real_number("rtol", self.rtol, above=0, below=1),
            regions,
        )

    def _regions(self, accuracy: Accuracy) -> Question | None:
        several = isinstance(self.threshold, list | tuple) or np.ndim(self.threshold) == 1
        has_threshold = several or self.threshold != 0
        if isinstance(accuracy, LabelValues):
            if has_threshold or self.limits is not None:
                raise InputError("labels have no order, and so take no threshold and no limits")
            if self.on_error in ("inside", "outside"):
                raise InputError("a failure has no label: on_error must be 'raise' or 'skip'")
            return LabelRegions()
        if self.limits is None:
            return read_thresholds(self.threshold) if several else None
        if has_threshold:
            raise InputError("give a threshold or limits, not both")
        return read_limits(self.limits)

    def _budget(self) -> float:
        if self.budget is None:
            return math.inf
        if self.data is not None and real_number("budget", self.budget) == 0:
            return 0.0  # the answer from the data alone
        return real_number("budget", self.budget, above=0)

    def run(self, model: Any, execution: Execution, comm: Comm, stop: Stop) -> Result | None:
        """Run on all ranks. Rank 0 returns the result and the others None, or all raise."""

        def plan(model: Model) -> Method:
            return self.plan(model.accuracy, model.pointwise, execution.checkpoint, model)

        names = "domain", "threshold", "limits", "tol", "rtol", "budget", "seed", "on_error"
        common = {name: getattr(self, name) for name in names}
        job = Job(model, common, plan, self.tolerant, execution, result_so_far)
        outcome = run_job(job, comm, stop)
        if outcome is None:
            return None
        result = finished(*outcome)
        if inputs := input_files(self.data, self.domain):
            result.info[INPUTS] = inputs
        return result


def ranks_of(comm: Any, executor: Any) -> Comm:
    """The communicator whose ranks share a run, or None for a lone process."""
    if comm is not None:
        return checked_comm("comm", comm)
    # Under dask-mpi or mpi4py.futures the other ranks are the executor's, and never come here.
    return launched_ranks() if executor is None else None


@contextmanager
def stopping(comm: Comm, checkpoint: Any, max_time: float | None) -> Iterator[Stop]:
    """What stops a run cleanly, on a signal or at `max_time`, while the block lasts."""
    with together(comm):
        stop = Stop(checkpoint is not None, max_time)
    # A lone process with nothing to save is best left to Python's own handling of signals.
    with nullcontext() if comm is None and checkpoint is None else stop.listening():
        yield stop


def estimate(
    model: Model | Callable[..., Any],
    domain: Any,
    *,
    threshold: float | Sequence[float] = 0.0,
    limits: Mapping[Any, tuple[float | None, float | None]] | None = None,
    tol: float | None = None,
    rtol: float | None = None,
    criterion: Criterion | None = None,
    base: int | Sequence[int] | None = None,
    degree: int | None = None,
    budget: float | None = None,
    data: Any = None,
    engine: str = "auto",
    seed: int = 0,
    comm: Any = None,
    group: Any = None,
    executor: "Executor | None" = None,
    checkpoint: str | PathLike[str] | None = None,
    max_time: float | None = None,
    on_error: str = "raise",
    retries: int = 0,
    timeout: float | None = None,
    progress: bool | Callable[[Level], Any] | None = None,
) -> Result:
    """Find where a function crosses a threshold.

    Under `mpirun` every rank must make this call. All of them evaluate, and all get the result
    or raise the same error. The result depends on the seed, but not on the engine, the ranks
    or the executor, nor on whether the run was stopped and resumed.

    Args:
        model: a function from points (n, d) to values (n,), or an `Exact`, a `MonteCarlo`,
            an `Estimator`, a `Hierarchy`, `Labels` or a `Program`.
        domain: a list of axes, or a dict that names them: each `(low, high)`, an `Axis` or a
            SciPy distribution. Or `Correlated` distributions, or a mesh.
        threshold: the level to find, or a list of levels.
        limits: `{output: (low, high)}`, with None for no limit. The region is where all hold. The
            model then returns a dict of outputs, or (n, k) with outputs numbered from 0.
        tol: the target for the mismatch: the fraction of the domain put on the wrong side.
        rtol: that target as a share of the region, or of the rest if that is smaller. It is the
            default on distributions, at 0.05.
        criterion: the method: `Kriging()` for the fewest calls, `APosteriori()` for the automatic
            grid, or `APriori(...)` for the paper's rule. By default Kriging for a model that takes
            one point at a time, a small budget, `rtol`, `data` or over 6 axes; else the grid.
        base: cells along each axis of the first grid: one number, or one for each axis.
        degree: of the polynomial on each cell. The criterion chooses it by default.
        budget: the most work to spend: evaluations, samples, or an `Estimator`'s cost.
        data: values that exist already and cost no budget: `(x, y)`, `(x, y, stderr)`, a `Result`,
            or the path of a table, a result or a checkpoint.
        engine: "fem" (PyMFEM and DOLFINx), "lattice" (NumPy), or "auto": "fem" where it runs.
        seed: fixes all the random numbers that the model is given, and Kriging's points.
        comm: the mpi4py communicator whose ranks share the work. By default all that `mpirun`
            started. With `MPI.COMM_SELF`, each rank makes a run of its own.
        group: for a model that is itself parallel, the part of `comm` that it runs on. The
            ranks of a group make each call together, and the lowest one's value counts.
        executor: a `concurrent.futures` executor that evaluates, in place of ranks.
        checkpoint: a file to which evaluations are added as they finish. What it already
            holds is not evaluated again. With it, SIGINT, SIGTERM and SIGUSR1 stop cleanly.
        max_time: stop cleanly after this many seconds. Needs a checkpoint.
        on_error: what an exception, NaN or infinity from the model means: "raise" an error;
            count the point as "inside" or "outside" {f <= threshold}; or "skip" it.
        retries: how often a failed evaluation is tried again first.
        timeout: seconds after which one call has failed. Outside MPI the model then runs in a
            forked process, so what it changes in memory stays there.
        progress: True prints progress to standard error. A function is called, on rank 0,
            with each record of `Result.history` as it is made.

    Returns:
        The `Result`. Its `converged` says whether the target was met.

    Raises:
        Interrupted: a signal or `max_time` stopped the run; the same call resumes it.
        ContourestError: an argument is wrong, the model failed (its exception is the cause),
            or the checkpoint cannot be used. Like `Interrupted` and a `KeyboardInterrupt` from
            here, it has the `result` so far.
    """
    study = Study(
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
    execution = Execution(
        retries=retries,
        timeout=timeout,
        executor=executor,
        group=group,
        checkpoint=checkpoint,
        progress=progress,
    )
    ranks = ranks_of(comm, executor)
    with stopping(ranks, checkpoint, max_time) as stop:
        result = study.run(model, execution, ranks, stop)
    return shared(ranks, result)


# The keyword arguments of `estimate`, with their defaults.
DEFAULTS: Mapping[str, Any] = dict(estimate.__kwdefaults__ or {})
