"""Calls that hang or crash: in one process, in workers and on ranks."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import psutil
import pytest
from launching import Launch, assert_same, logged, model, start, stored_rows, wait_for_end
from simulators import SQUARE, circle, estimates, half_defined, samples, troubled

import contourest as ce

TINY = {"criterion": ce.APriori(0), "base": 2, "engine": "lattice"}
FLAGS = [model("troubled"), "--pointwise", "--bounds", "-2:2", "-2:2", "--levels", 0, "--base", 2]


def children(log):
    """Those that `troubled` has started, and that have not gone yet."""
    found = []
    for _, what in logged(log):
        with suppress(psutil.NoSuchProcess):
            found += [psutil.Process(int(what[6:]))] if what.startswith("child") else []
    return found


def attempts(log):
    return sum(what.startswith("child") for _, what in logged(log))


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [("sleep", "no answer within 0.2 s"), ("compiled", "no answer"), ("crash", "signal 11")],
)
def test_it_is_a_failure_of_its_point_under_retries_and_on_error(
    trouble, cause, tmp_path, monkeypatch, capfd
):
    monkeypatch.setenv("CALLS", str(log := tmp_path / "log"))
    monkeypatch.setenv("TROUBLE", trouble)
    options = TINY | {"timeout": 0.2 if trouble != "crash" else 60, "checkpoint": tmp_path / "c"}
    with pytest.raises(ce.ContourestError, match=rf"at x = \[0.0, 2.0\].*{cause}"):
        ce.estimate(ce.Exact(troubled), SQUARE, **options)
    for _ in range(2):  # the second time from the checkpoint alone
        result = ce.estimate(ce.Exact(troubled), SQUARE, **options, on_error="skip", retries=1)
    assert result.failures.tolist() == [[0, 2]]
    assert (attempts(log), len(logged(log))) == (3, 3 + 8)
    wait_for_end(children(log))


@pytest.mark.parametrize(
    "kind",
    [circle, ce.MonteCarlo(samples), ce.Estimator(estimates), ce.Labels(lambda x: circle(x) > 0)],
)
def test_a_limit_that_is_kept_changes_nothing(kind):
    options = TINY | {"criterion": ce.APriori(1, base_cost=2)}
    np.testing.assert_array_equal(
        ce.estimate(kind, SQUARE, **options, timeout=60).values,
        ce.estimate(kind, SQUARE, **options).values,
    )


def test_an_error_keeps_its_type_its_traceback_and_its_advice():
    with pytest.raises(ce.ContourestError, match="no convergence") as caught:
        ce.estimate(half_defined, SQUARE, **TINY, timeout=60)
    assert isinstance(caught.value.__cause__, ArithmeticError)
    assert "in half_defined" in str(caught.value.__cause__.__cause__)
    with pytest.raises(ce.ContourestError, match="given one point"):
        ce.estimate(ce.Exact(lambda x: x[:, 0]), SQUARE, **TINY, timeout=60)


def test_the_point_is_found_in_a_vectorised_call_and_from_a_thread():
    def hangs(x):
        while [0, 2] in x.tolist():
            time.sleep(0.01)
        return circle(x)

    options = TINY | {"timeout": 0.15, "on_error": "skip"}
    result = ce.estimate(hangs, SQUARE, **options)
    assert result.failures.tolist() == [[0, 2]]
    with ThreadPoolExecutor(1) as thread:
        assert_same(thread.submit(ce.estimate, hangs, SQUARE, **options).result(), result)


def test_a_program_takes_the_limit_as_its_own():
    with pytest.raises(ce.ContourestError, match=r"took over 0\.1 s"):
        ce.estimate(ce.Program("sleep {{t}}"), {"t": (50, 60)}, engine="lattice", timeout=0.1)


@pytest.mark.slow
def test_a_model_may_use_openmp_that_has_run_before():
    pytest.importorskip("sklearn")
    script = (
        "import numpy as np, contourest as ce; from sklearn.cluster import KMeans\n"
        "fit = lambda x: KMeans(2).fit(np.arange(2000.0)[:, None]).n_iter_ * 0 + x[0]\n"
        "fit([0]); ce.estimate(ce.Exact(fit), [(-1, 1)], budget=3, engine='lattice', timeout=30)"
    )
    done = Launch("-c", script, OMP_NUM_THREADS=2).finish()
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(("trouble", "flags"), [("crash", []), ("compiled", ["--timeout", 1])])
def test_workers_go_on(trouble, flags, tmp_path):
    flags = [*FLAGS, *flags, "--workers", 2, "--on-error", "skip", "--no-picture"]
    done = start(*flags, "--out", tmp_path, CALLS=tmp_path / "log", TROUBLE=trouble).finish()
    assert done.returncode == 0, done.stderr
    assert ce.load(tmp_path).failures.tolist() == [[0, 2]]
    assert len(logged(tmp_path / "log")) == 9
    wait_for_end(children(tmp_path / "log"))


@pytest.mark.slow
def test_a_forked_model_cleans_up_after_itself_and_not_after_its_parent(tmp_path):
    (tmp_path / "tidy.py").write_text(
        "import os, tempfile\n"
        "log, scratch = open('log', 'a'), tempfile.TemporaryDirectory(dir='.')\n"
        "print('imported', file=log)\n"
        "def f(x):\n"
        "    print('called', os.listdir(scratch.name), file=log)\n"
        "    return x[0]\n"
    )
    for flags, imports in ((["--workers", 1], 2), (["--timeout", 60], 1)):
        done = start(
            "tidy.py:f", *FLAGS[1:], *flags, cwd=tmp_path, PYTHONDONTWRITEBYTECODE=1
        ).finish()
        assert done.returncode == 0, done.stderr
        text = (tmp_path / "log").read_text()
        assert (text.count("imported"), text.count("called")) == (imports, 9)
        (tmp_path / "log").unlink()
        assert os.listdir(tmp_path) == ["tidy.py"]


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_stopped_workers_leave_no_child_and_lose_no_finished_call(number, tmp_path):
    log, checkpoint = tmp_path / "log", tmp_path / "checkpoint"
    flags = [*FLAGS, "--workers", 2, "--checkpoint", checkpoint]
    with start(*flags, CALLS=log, TROUBLE="compiled", PAUSE=0.02) as run:
        run.until(lambda: attempts(log) and len(stored_rows(checkpoint)) == 8)
        family = run.family()
        run.process.send_signal(number)
        wait_for_end(family)
    assert len(family) > 5


@pytest.mark.slow
@pytest.mark.parametrize(("trouble", "jobs"), [("sleep", 1), ("compiled", 2), ("crash", 2)])
def test_on_ranks_the_run_or_its_resumption_gets_past(trouble, jobs, tmp_path, each_mpi):
    log, checkpoint = tmp_path / "log", tmp_path / "checkpoint"
    flags = [*FLAGS, "--on-error", "skip", "--checkpoint", checkpoint, "--out", tmp_path]
    flags += ["--no-picture", *["--timeout", 0.5] * (trouble != "crash")]
    for left in range(jobs)[::-1]:
        done = start(*flags, ranks=2, CALLS=log, TROUBLE=trouble).finish()
        assert (done.returncode != 0) == bool(left), done.stderr
        assert not left or "the model failed at x = [0.0, 2.0]" in done.stderr
    assert ce.load(tmp_path).failures.tolist() == [[0, 2]] and attempts(log) == 1
    left = children(log)
    if trouble != "sleep":  # what a dead rank has started is the launcher's to end
        for child in left:
            with suppress(ProcessLookupError):
                os.kill(child.pid, signal.SIGKILL)
    wait_for_end(left)
