"""`estimate`: joins the loop, which asks, to the evaluation, which answers."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from os import PathLike
from typing import TYPE_CHECKING, Any

from .criteria.aposteriori import APosteriori
from .criteria.apriori import APriori
from .evaluation.job import Job, run_job
from .evaluation.ranks import checked_comm, launched_ranks, together
from .evaluation.stopping import Stop
from .loop import Level
from .models import Model
from .result import Result

if TYPE_CHECKING:
    from concurrent.futures import Executor


def estimate(
    model: Model | Callable[..., Any],
    domain: Any,
    *,
    threshold: float = 0.0,
    tol: float | None = None,
    criterion: APriori | APosteriori | None = None,
    base: int | Sequence[int] | None = None,
    degree: int | None = None,
    budget: float | None = None,
    engine: str = "auto",
    seed: int = 0,
    comm: Any = None,
    group: Any = None,
    executor: "Executor | None" = None,
    checkpoint: str | PathLike[str] | None = None,
    max_time: float | None = None,
    on_error: str = "raise",
    retries: int = 0,
    progress: bool | Callable[[Level], Any] | None = None,
) -> Result:
    """Find where a function crosses a threshold.

    Under `mpirun` every rank must make this call. All of them evaluate, and all get the result
    or raise the same error. The result depends on the seed, but not on the engine, the ranks
    or the executor, nor on whether the run was stopped and resumed.

    Args:
        model: a function from points (n, d) to values (n,), or an `Exact`, a `MonteCarlo` or
            an `Estimator`.
        domain: `(low, high)` for each axis, or a mesh.
        threshold: the level to find.
        tol: the target for the mismatch: the fraction of the domain put on the wrong side.
        criterion: `APriori(...)` for the paper's rule. By default the automatic rule,
            `APosteriori()`, which runs to `tol` or `budget`.
        base: cells along each axis of the first grid: one number, or one for each axis.
        degree: of the polynomial on each cell. The criterion chooses it by default.
        budget: the most work to spend: evaluations, samples, or an `Estimator`'s cost.
        engine: "fem" (PyMFEM and DOLFINx), "lattice" (NumPy), or "auto": "fem" where it runs.
        seed: fixes all the random numbers that the model is given.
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
        progress: True prints progress to standard error. A function is called, on rank 0,
            with each record of `Result.history` as it is made.

    Raises:
        Interrupted: a signal or `max_time` stopped the run; the same call resumes it.
        ContourestError: an argument is wrong, the model failed (its exception is the cause),
            or the checkpoint cannot be used.
    """
    if comm is not None:
        comm = checked_comm("comm", comm)
    elif not type(executor).__module__.startswith("mpi4py"):  # whose ranks never come here
        comm = launched_ranks()
    plan: dict[str, Any] = {
        "threshold": threshold,
        "tol": tol,
        "criterion": criterion,
        "base": base,
    }
    plan |= {"degree": degree, "budget": budget, "engine": engine, "on_error": on_error}
    job = Job(model, domain, plan, seed, retries, executor, group, checkpoint, progress)
    with together(comm):
        stop = Stop(checkpoint is not None, max_time)
    # A lone process with nothing to save is best left to Python's own handling of signals.
    with nullcontext() if comm is None and checkpoint is None else stop.listening():
        result = run_job(job, comm, stop)
    if comm is not None:
        from mpi4py.util import pkl5  # which has no limit of 2 GB

        copy = pkl5.Intracomm(comm).bcast(result)
        result = result or copy  # rank 0's own still holds the FEM objects
    assert result is not None
    return result
