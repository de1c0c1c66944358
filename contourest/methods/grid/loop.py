"""The paper's Algorithm 1. It asks and is told, and knows nothing of models, MPI or files."""

import time
from collections.abc import Callable, Generator

import numpy as np

from ...core.arrays import Bools
from ...core.request import Reply, Request
from ...space.basis import children_nodes
from ..protocols import Level
from .engines import Engine
from .nodes import Nodes
from .rule import Leaves, Rule, Verdict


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
