"""Run one method on every function, and record its work, CPU time and mismatch."""

import sys
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

from . import exact, noisy
from .exact import Answer
from .functions import NOISY_TARGETS, TARGETS, Target
from .measure import Gauge

Record = dict[str, Any]

SEEDS = tuple(range(20))
RACE_TOL = 2e-6
# Lines an axis by dimension, knots and halvings. Noisy mismatches are large and need less.
GAUGES = {"exact": ({2: 256, 3: 512}, 129, 32), "noisy": ({2: 64, 3: 128}, 65, 10)}


@cache
def _gauge(target: Target, kind: str) -> Gauge:
    lines, knots, halvings = GAUGES[kind]
    return Gauge(target.f, target.bounds, lines[target.dim], knots, halvings)


def _record(kind: str, target: Target, run: Callable[[], Answer], patience: float) -> Record:
    """The time is the least of up to three runs, repeated for `patience` seconds."""
    seconds: list[float] = []
    while not seconds or (len(seconds) < 3 and sum(seconds) < patience):
        start = time.process_time()
        answer = run()
        seconds.append(time.process_time() - start)
    mismatch = answer.mismatch(_gauge(target, kind))
    record = {"function": target.name, "work": answer.work, "seconds": min(seconds)}
    print(kind, *record.values(), f"{mismatch:.3g}", file=sys.stderr)
    return record | {"kind": kind, "mismatch": mismatch}


def records(method: str) -> Iterator[Record]:
    if method in exact.METHODS:
        yield from _exact(exact.METHODS[method])
    if method in ("Kriging", "grid", "grid, contour()", "contourpy"):
        yield _race(method)
    if method in noisy.METHODS:
        yield from _noisy(noisy.METHODS[method])


def _exact(method: exact.Method) -> Iterator[Record]:
    for target in TARGETS:
        for size in method.sizes.get(target.dim, ()):
            record = _record("exact", target, partial(method.run, target, size), 0.3)
            yield record | {"size": size}
            if record["mismatch"] < method.enough:
                break


def _race(method: str) -> Record:
    """Drop-wave to `RACE_TOL`. The grid is told its size, from the error of a smaller one."""
    target, run, size = TARGETS[0], exact.METHODS[method].run, RACE_TOL
    if method == "contourpy":  # whose error is inversely proportional to the number of points
        size = 10**6 * run(target, 10**6).mismatch(_gauge(target, "exact")) / RACE_TOL
    record = _record("exact", target, partial(run, target, size), 3)
    return record | {"kind": "race", "size": size}


def _noisy(run: Callable[[Target, int, int], Answer]) -> Iterator[Record]:
    run(NOISY_TARGETS[0], noisy.BUDGETS[0], 0)  # imports are not timed
    for target in NOISY_TARGETS:
        for budget in noisy.BUDGETS:
            for seed in SEEDS:
                record = _record("noisy", target, partial(run, target, budget, seed), 0)
                yield record | {"size": budget, "seed": seed}
