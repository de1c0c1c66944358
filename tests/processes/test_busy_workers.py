"""Asynchronous Kriging, and whole batches for a vectorised model."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from kriging_runs import SQUARE, disc, sampled, wrong
from launching import assert_same, stored_rows

import contourest as ce
from contourest.execution.batch_sizer import BatchSizer

OPTIONS = {"criterion": ce.Kriging(asynchronous=True), "engine": "lattice"}


@pytest.mark.slow
def test_a_call_that_never_returns_holds_nothing_up(tmp_path):
    def f(x):
        calls.append(tuple(x))
        if len(calls) == 7:
            released.wait(60)
        return disc(x)

    calls, released = [], threading.Event()
    options = OPTIONS | {"tol": 1e-2, "checkpoint": tmp_path / "c"}
    with ThreadPoolExecutor(4) as pool:
        result = ce.estimate(ce.Exact(f), SQUARE, **options, executor=pool)
        released.set()
        assert result.converged and wrong(result, disc) < 1e-2
        assert calls[6] not in map(tuple, result.points)
        stored = len(stored_rows(tmp_path / "c"))
        resumed = ce.estimate(ce.Exact(f), SQUARE, **options | {"tol": 1e-3}, executor=pool)
    assert resumed.converged and resumed.info["reused_work"] == stored
    assert set(map(tuple, result.points)) < set(map(tuple, resumed.points))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "budget"),
    [
        (ce.Exact(disc), 25),
        (sampled(disc, 0.2), 3000),
        (ce.Hierarchy(lambda x, level: disc(x) + 0.1 * x[0] * (2 - level), [1, 4, 16]), 120),
    ],
)
def test_a_budget_is_spent_and_every_answer_is_waited_for(model, budget):
    with ThreadPoolExecutor(6) as pool:
        result = ce.estimate(model, SQUARE, **OPTIONS, budget=budget, executor=pool)
    assert result.work == budget and wrong(result, disc) < 2e-2


def test_one_process_has_nobody_to_wait_for():
    options = OPTIONS | {"budget": 20}
    rounds = ce.estimate(disc, SQUARE, **options | {"criterion": ce.Kriging()})
    assert_same(ce.estimate(disc, SQUARE, **options), rounds)


def test_a_vectorised_model_gets_whole_batches():
    def f(x):
        sizes.append(len(x))
        return disc(x) + 0.1 * np.sin(9 * x[:, 0])

    sizes = []
    result = ce.estimate(f, SQUARE, engine="lattice")
    assert sum(sizes) == result.evaluations > 2400 and len(sizes) < 30


@pytest.mark.parametrize(
    ("fixed", "each", "least", "most"),
    [(0.01, 1e-5, 5000, 5000), (30, 1e-3, 5000, 5000), (0, 600, 10, 10), (0, 1e-3, 250, 1000)],
)
def test_calls_grow_only_while_that_is_safe_or_saves_time(fixed, each, least, most):
    merging, edges = BatchSizer(), np.arange(0, 5001, 10)
    for _ in range(20):
        rows = edges[merging.end(edges, 0)]
        merging.learn(rows, fixed + each * rows)
    assert least <= rows <= most
