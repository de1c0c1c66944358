"""The paper's Algorithm 1. It asks and is told, and knows nothing of models, MPI or files."""

import time
from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np

from .arrays import Bools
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
    clock, cells = time.perf_counter(), engine.cells
    leaves = Leaves(cells, nodes.register(cells, degree), np.empty((0, 0), np.int32))
    for _ in range(rule.uniform_levels):
        leaves = _split(engine, nodes, degree, leaves, np.ones(len(leaves.cells), bool))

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
        leaves = _split(engine, nodes, degree, leaves, verdict.split)


def _split(engine: Engine, nodes: Nodes, degree: int, leaves: Leaves, marked: Bools) -> Leaves:
    families = nodes.register_children(leaves.cells[marked], leaves.ids.compress(marked, 0), degree)
    if marked.any():
        engine.split(marked)
    layout = children_nodes(leaves.cells.dim, degree)
    kept = leaves.ids.compress(~marked, 0)
    children = families.take(layout.ravel(), axis=1).reshape(-1, layout.shape[1])
    return Leaves(engine.cells, np.concatenate([kept, children]), families)
