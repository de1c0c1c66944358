"""The paper's Algorithm 1. It asks and is told, and knows nothing of models, MPI or files."""

import time
from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Ints
from .basis import children_nodes
from .criteria.protocol import Leaves, Rule, Verdict
from .engines import Engine
from .nodes import Nodes
from .request import Reply, Request


@dataclass(frozen=True)
class Level:
    """One pass of the loop: a level of the paper's rule, or a round of the automatic one.

    `level` (the deepest) and `cells` (all leaves) describe the grid in this pass. `points`,
    `work` and `seconds` are what this pass alone evaluated and took.
    """

    level: int
    cells: int
    points: int
    work: float
    seconds: float
    error_estimate: float | None


def refine(
    engine: Engine, rule: Rule, nodes: Nodes, degree: int, report: Callable[[Level], None]
) -> Generator[Request, Reply, tuple[Leaves, Verdict]]:
    """Yield requests and receive their replies, until the rule ends the run."""
    clock, dim = time.perf_counter(), engine.cells.dim
    if not rule.uniform_levels:
        ids = nodes.register(engine.cells, degree)
        leaves = Leaves(engine.cells, ids, np.empty((0, (2 * degree + 1) ** dim), ids.dtype))
    else:
        for _ in range(rule.uniform_levels - 1):
            engine.split(np.ones(len(engine.cells), bool))
        leaves = _split(engine, nodes, degree, np.ones(len(engine.cells), bool), None)

    while True:
        work, points = nodes.work, 0
        for ids, cost in rule.demands(leaves, nodes):
            points += yield from nodes.bring(ids, cost)
        verdict = rule.judge(leaves, nodes)

        began, clock = clock, time.perf_counter()
        grid = int(leaves.cells.level.max()), len(leaves.cells)
        report(Level(*grid, points, nodes.work - work, clock - began, verdict.error_estimate))
        if verdict.split is None:
            return leaves, verdict
        leaves = _split(
            engine, nodes, degree, verdict.split, leaves.ids.compress(~verdict.split, 0)
        )


def _split(engine: Engine, nodes: Nodes, degree: int, marked: Bools, kept: Ints | None) -> Leaves:
    """Split the marked cells. `kept` holds the node ids of the others."""
    families = nodes.register(engine.cells[marked], 2 * degree)
    if marked.any():
        engine.split(marked)
    layout = children_nodes(engine.cells.dim, degree)
    ids = families.take(layout.ravel(), axis=1).reshape(-1, layout.shape[1])
    return Leaves(engine.cells, ids if kept is None else np.concatenate([kept, ids]), families)
