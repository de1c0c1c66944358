"""`executor=`, and the sharing of work that it has in common with ranks."""

import multiprocessing.pool
import os
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from executors import started
from launching import assert_same, logged
from simulators import SQUARE, circle, estimates, half_defined, samples

import contourest as ce
from contourest.core.request import Request
from contourest.execution.work import Backlog, Work

RULE = {"tol": 1e-2, "budget": 2e5, "base": 2, "degree": 2, "engine": "lattice"}
TINY = {"criterion": ce.APriori(0), "base": 2, "engine": "lattice"}
shares_executor = pytest.mark.xdist_group("executor")
KINDS = ["threads", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("processes", "dask"))]


@pytest.fixture(scope="module", params=KINDS)
def executor(request):
    with started(request.param) as executor:
        yield executor


@pytest.mark.parametrize(
    "model",
    [lambda x: x[:, 0] ** 3 - x[:, 1], ce.MonteCarlo(samples), ce.Estimator(estimates)],
    ids=["lambda", "samples", "estimator"],
)
@shares_executor
def test_an_executor_changes_nothing(executor, model):
    result = ce.estimate(model, SQUARE, **RULE, executor=executor)
    assert_same(result, ce.estimate(model, SQUARE, **RULE))


@shares_executor
def test_a_failure_keeps_its_traceback_and_the_work_before_it(executor, tmp_path):
    options = RULE | {"executor": executor, "checkpoint": tmp_path / "checkpoint"}
    with pytest.raises(ce.ContourestError, match=r"at x = .*no convergence") as caught:
        ce.estimate(half_defined, SQUARE, **options)
    cause = caught.value.__cause__
    assert isinstance(cause, ArithmeticError) or "in half_defined" in str(cause)
    result = ce.estimate(half_defined, SQUARE, **options, on_error="skip")
    assert_same(result, ce.estimate(half_defined, SQUARE, **RULE, on_error="skip"))


@pytest.mark.slow
def test_tasks_that_turn_out_slow_are_shared_again(tmp_path, monkeypatch):
    monkeypatch.setenv("CALLS", str(tmp_path / "log"))
    rule = {"criterion": ce.APriori(1, uniform_levels=0, base_cost=1), "base": 32}
    with ThreadPoolExecutor(2) as pool:
        result = ce.estimate(
            ce.MonteCarlo(samples),
            SQUARE,
            **rule,
            engine="lattice",
            executor=pool,
            progress=lambda level: monkeypatch.setenv("PAUSE", "0.003"),
        )
    monkeypatch.setenv("PAUSE", "0")
    calls = logged(tmp_path / "log")
    assert len(calls) == len(set(calls))
    assert_same(result, ce.estimate(ce.MonteCarlo(samples), SQUARE, **rule, engine="lattice"))


def test_threads_limit_blas_for_the_run_alone(monkeypatch):
    def f(x):
        seen.add(os.environ["OMP_NUM_THREADS"])
        return circle(x)

    for library in ("OMP", "OPENBLAS", "MKL", "BLIS"):
        monkeypatch.delenv(f"{library}_NUM_THREADS", raising=False)
    pytest.importorskip("threadpoolctl")  # its first import sets a variable of its own
    before, seen = dict(os.environ), set()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        ce.estimate(f, SQUARE, **RULE, executor=pool)
    assert seen == {"1"}
    assert dict(os.environ) == before


@pytest.mark.slow
def test_submitits_jobs_serve_as_futures(tmp_path):
    executor = pytest.importorskip("submitit").LocalExecutor(tmp_path)
    options = {"criterion": ce.APriori(0), "base": 1, "engine": "lattice"}
    model = ce.Exact(lambda x: x[0] - 0.5)
    assert ce.estimate(model, [(0, 2)], **options, executor=executor).volume == pytest.approx(0.5)


def test_what_is_no_executor_is_refused_before_any_call():
    with multiprocessing.pool.ThreadPool(1) as pool, pytest.raises(ValueError, match="executor"):
        ce.estimate(lambda x: pytest.fail("called"), SQUARE, **RULE, executor=pool)


@pytest.mark.slow
@shares_executor
def test_a_hung_call_is_a_failure_of_its_point(executor):
    def hangs(x):
        while x.tolist() == [0, 2]:
            time.sleep(0.01)
        return circle(x)

    options = TINY | {"executor": executor, "timeout": 1}
    result = ce.estimate(ce.Exact(hangs), SQUARE, **options, on_error="skip")
    assert result.failures.tolist() == [[0, 2]] and result.evaluations == 9


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["processes", "dask"])
def test_a_worker_that_dies_is_a_failure_of_its_point(kind):
    def crashes(x):
        return os._exit(3) if [0, 2] in x.tolist() else circle(x)

    with started(kind) as executor:
        result = ce.estimate(crashes, SQUARE, **TINY, executor=executor, on_error="skip")
    assert result.failures.tolist() == [[0, 2]] and result.evaluations == 9
    np.testing.assert_array_equal(np.nan_to_num(result.values, nan=3), circle(result.points))


@pytest.mark.slow
def test_a_death_that_ends_the_run_names_the_mesh_and_the_remedy():
    model = ce.Hierarchy(lambda x, level: os._exit(3), [1, 4])
    with started("processes") as executor, pytest.raises(ce.ContourestError) as caught:
        ce.estimate(model, SQUARE, budget=40, executor=executor, engine="lattice")
    assert caught.match(r"at x = \[.*\] on level \d") and caught.match("give an on_error")


def test_a_task_that_dask_blames_beside_another_is_tried_alone():
    class KilledWorker(Exception):
        pass

    class BlamesOnce(ThreadPoolExecutor):
        blamed = False

        def submit(self, task, model, policy, share, seconds):
            if self.blamed or len(share.rows) > 1:
                return super().submit(task, model, policy, share, seconds)
            self.blamed, future = True, Future()
            future.set_exception(KilledWorker())
            return future

    with BlamesOnce(2) as pool:
        model = ce.Exact(lambda x: x[0] - 0.5)
        result = ce.estimate(model, SQUARE, **TINY, executor=pool, on_error="skip")
    assert pool.blamed and len(result.failures) == 0 and result.evaluations == 9


def test_a_model_that_cannot_travel_is_an_error():
    lock = threading.Lock()
    with ProcessPoolExecutor(1) as pool, pytest.raises(ce.ContourestError, match="cannot be sent"):
        ce.estimate(lambda x: lock and circle(x), SQUARE, **RULE, executor=pool)


@pytest.mark.parametrize("seed", range(20))
def test_shares_hold_each_missing_row_once_and_never_cut_a_batch(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 3000))
    x, cost = rng.integers(0, 40, (count, 2)) / 40, 2.0 ** rng.integers(0, 30, count)
    request = Request(np.arange(count, dtype=np.uint64), x, np.zeros(count), cost)
    missing = rng.random(count) < rng.choice([0.1, 0.9, 1.0])
    missing[0] = True
    work = Work.of(ce.Estimator(estimates, batch_axis=[None, 0][seed % 2]), request, missing)

    def batches(part):
        np.testing.assert_array_equal(part.request.key, part.rows)
        return [tuple(rows) for rows in np.split(part.rows, part.edges[1:-1])]

    backlog, dealt = Backlog(work, int(rng.integers(1, 9))), []
    while backlog:
        dealt += batches(backlog.take())
    assert sorted(dealt) == sorted(batches(work))
    assert sorted(np.concatenate(dealt)) == np.flatnonzero(missing).tolist()
