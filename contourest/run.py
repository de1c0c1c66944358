"""From `estimate`'s arguments to a checked run, and from the loop's last state to a result."""

import math
from collections.abc import Callable, Generator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from .basis import MAX_DEGREE
from .box import Box
from .criteria.aposteriori import APosteriori
from .criteria.apriori import APriori
from .criteria.protocol import Rule, Task, Verdict
from .domain import read_domain
from .engines import bytes_per_cell, choose_engine, make_engine
from .errors import InputError, real_number, whole_number
from .loop import Level, refine
from .nodes import FAILURE_SIDE, Nodes
from .provenance import versions
from .request import Accuracy, Reply, Request
from .result import Result


@dataclass(frozen=True)
class Run:
    """Everything that fixes what will be asked, given the replies."""

    task: Task
    rule: Rule
    engine: str
    on_error: str
    settings: dict[str, Any]

    def steps(self, report: Callable[[Level], None]) -> Generator[Request, Reply, Result]:
        """Yield requests, receive replies, and return the result. Use it once."""
        task, history = self.task, []
        engine = make_engine(self.engine, task.domain)
        nodes = Nodes(task.domain, task.accuracy, task.threshold, self.on_error)

        def record(level: Level) -> None:
            history.append(level)
            report(level)

        leaves, verdict = yield from refine(engine, self.rule, nodes, task.degree, record)
        final = self.rule.conclude(leaves, nodes)
        if nodes.failed.all():
            verdict = Verdict(message="the model failed at every point")
            final = replace(final, mismatch=None)
        result = Result(
            threshold=task.threshold,
            degree=task.degree,
            work=nodes.work,
            evaluations=int(np.count_nonzero(nodes.cost)),
            failures=nodes.x[nodes.failed],
            error_estimate=final.mismatch,
            converged=verdict.converged,
            message=verdict.message or "",
            history=tuple(history),
            info={"engine": self.engine, "settings": self.settings, "versions": versions()},
            _domain=task.domain,
            _cells=leaves.cells,
            _ids=leaves.ids,
            _values=final.values,
            _stderr=final.stderr,
            _margin=final.margin,
            _comparisons=final.comparisons,
        )
        if self.engine == "fem":  # a result already is the lattice engine's interpolant
            result._held["engine"] = engine.interpolant(task.degree, final.values[leaves.ids])
        return result


def plan_run(
    accuracy: Accuracy,
    domain: Any,
    *,
    threshold: float,
    tol: float | None,
    criterion: APriori | APosteriori | None,
    base: Any,
    degree: int | None,
    budget: float | None,
    engine: str,
    on_error: str,
) -> Run:
    """Check the arguments and fill in the defaults. Nothing is evaluated."""
    criterion = APosteriori() if criterion is None else criterion
    if not isinstance(criterion, APriori | APosteriori):
        raise InputError(f"criterion must be APriori(...) or APosteriori(...), not {criterion!r}")
    if not isinstance(on_error, str) or on_error not in FAILURE_SIDE:
        raise InputError(f"on_error must be one of {', '.join(FAILURE_SIDE)}, not {on_error!r}")
    threshold = real_number("threshold", threshold)
    tol = None if tol is None else real_number("tol", tol, above=0, below=1)
    limit = math.inf if budget is None else real_number("budget", budget, above=0)

    region = read_domain(domain, base)
    if degree is None:
        degree = criterion._default_degree(region, accuracy, limit)
    degree = whole_number("degree", degree, 1, MAX_DEGREE)
    if base is None:
        count = criterion._default_base(region.dim, degree, accuracy, limit)
        if isinstance(region, Box):
            region = replace(region, base=np.full(region.dim, count))
        elif isinstance(criterion, APosteriori):  # about as many first cells as a box gets
            parts = round(count / region.n_roots ** (1 / region.dim))
            region = read_domain(domain, parts) if parts > 1 else region
    engine = choose_engine(engine, region)

    cell_bytes = bytes_per_cell(engine, region.dim, degree)
    task = Task(region, accuracy, threshold, degree, tol, limit, cell_bytes)
    settings = {
        "model": accuracy.kind,
        "beta": None if accuracy.kind == "exact" else float(accuracy.beta),
        "tol": tol,
        "budget": None if budget is None else limit,
        "base": region.base.tolist() if isinstance(region, Box) else None,
        "on_error": on_error,
        "criterion": {"name": type(criterion).__name__}
        | {name: _plain(value) for name, value in asdict(criterion).items()},
    }
    return Run(task, criterion._start(task), engine, on_error, settings)


def _plain(number: Any) -> Any:
    """A value that strict JSON can hold."""
    return "inf" if number == math.inf else np.asarray(number).tolist()
