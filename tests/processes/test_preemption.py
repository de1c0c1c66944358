"""A preempted job, a lost worker or a full disk is tried again or ends the run: no point fails."""

import errno
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from executors import started
from launching import stored_rows

import contourest as ce

LINE = [(0, 1)]
OPTIONS = {"criterion": ce.APriori(0), "base": 4, "engine": "lattice", "on_error": "outside"}


def troubled(trouble, folder, times=1):
    """x - 0.7, but its first calls at 0.25 meet trouble. They are counted across processes."""

    def f(x):
        if x[0] == 0.25 and (met := len(list(folder.glob("met-*")))) < times:
            (folder / f"met-{met}").touch()
            return trouble()
        return x[0] - 0.7

    return ce.Exact(f)


def assert_sound(result):
    assert len(result.failures) == 0 and result.volume == pytest.approx(0.7)


def raising(error):
    def trouble():
        raise error

    return trouble


def wrapped_full_disk():
    try:
        raise OSError(errno.ENOSPC, "No space left on device")
    except OSError:
        raise RuntimeError("the solver could not write its mesh") from None


FAULTS = {
    "full disk": raising(OSError(errno.ENOSPC, "No space left on device")),
    "quota": raising(OSError(errno.EDQUOT, "Disk quota exceeded")),
    "wrapped": wrapped_full_disk,
    "group": raising(ExceptionGroup("two", [ValueError(), OSError(errno.ESTALE, "Stale")])),
    "cancelled": raising(CancelledError()),
    "solver signalled": lambda: subprocess.run(["sh", "-c", "kill $$"], check=True),
}


@pytest.mark.parametrize("timeout", [None, 60])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_that_passes_is_tried_again_and_one_that_stays_ends_the_run(
    fault, timeout, tmp_path
):
    options = OPTIONS | {"timeout": timeout, "checkpoint": tmp_path / "c"}
    model = troubled(FAULTS[fault], tmp_path, times=3)
    with pytest.raises(ce.ContourestError, match=r"x = \[0.25\].*no failure of the point"):
        ce.estimate(model, LINE, **options)
    assert np.isfinite(stored_rows(tmp_path / "c")).all()
    assert_sound(ce.estimate(model, LINE, **options))


@pytest.mark.parametrize(
    "trouble",
    [
        raising(FileNotFoundError(errno.ENOENT, "no results.dat")),
        lambda: sys.exit(1),
        lambda: subprocess.run(["false"], check=True),
    ],
)
def test_the_models_own_errors_stay_failures_also_while_an_outage_is_handled(trouble, tmp_path):
    try:
        raise OSError(errno.ENOSPC, "No space left on device")
    except OSError:
        result = ce.estimate(troubled(trouble, tmp_path), LINE, **OPTIONS)
    assert result.failures.tolist() == [[0.25]]


@contextmanager
def handling(number, handler):
    earlier = signal.signal(number, handler)
    try:
        yield
        assert signal.getsignal(number) is handler
    finally:
        signal.signal(number, earlier)


@pytest.mark.parametrize("swallowed_into", [None, np.nan, 1e9])
def test_a_handler_that_exits_ends_the_run(swallowed_into, tmp_path):
    def signalled():
        with suppress(*[] if swallowed_into is None else [SystemExit]):
            signal.raise_signal(signal.SIGUSR2)
        return swallowed_into

    model, options = troubled(signalled, tmp_path), OPTIONS | {"checkpoint": tmp_path / "c"}
    with handling(signal.SIGUSR2, lambda *_: sys.exit(99)), pytest.raises(SystemExit, match="99"):
        ce.estimate(model, LINE, **options)
    assert_sound(ce.estimate(model, LINE, **options))


def test_ctrl_c_that_a_library_turns_into_an_error_is_still_ctrl_c(tmp_path):
    def signalled():
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        raise RuntimeError("the solver was interrupted")

    with handling(signal.SIGINT, signal.default_int_handler), pytest.raises(KeyboardInterrupt):
        ce.estimate(troubled(signalled, tmp_path), LINE, **OPTIONS)


def test_a_failure_under_a_signal_that_its_handler_passes_over_is_tried_again(tmp_path):
    model = troubled(lambda: signal.raise_signal(signal.SIGTERM) or np.nan, tmp_path)
    with handling(signal.SIGTERM, lambda *_: None):
        assert_sound(ce.estimate(model, LINE, **OPTIONS))


def test_the_models_own_alarm_is_a_failure(tmp_path):
    model = troubled(lambda: signal.raise_signal(signal.SIGALRM), tmp_path)
    with handling(signal.SIGALRM, lambda *_: 1 / 0):
        assert ce.estimate(model, LINE, **OPTIONS).failures.tolist() == [[0.25]]


def signalling(number):
    return lambda: os.kill(os.getpid(), number) or time.sleep(5)


def test_a_forked_model_that_is_hung_up_on_is_started_again(tmp_path):
    model = troubled(signalling(signal.SIGHUP), tmp_path)
    with handling(signal.SIGHUP, signal.SIG_DFL):
        assert_sound(ce.estimate(model, LINE, **OPTIONS, timeout=60))


@pytest.mark.slow
def test_a_preempted_job_of_submitit_starts_again(tmp_path):
    executor = pytest.importorskip("submitit").LocalExecutor(tmp_path)
    executor.update_parameters(timeout_min=60)
    model = troubled(signalling(signal.SIGUSR2), tmp_path)
    assert_sound(ce.estimate(model, LINE, **OPTIONS, executor=executor))
    assert list(tmp_path.glob("met-*"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "number"), [("processes", signal.SIGTERM), ("dask", signal.SIGKILL)]
)
def test_a_worker_that_is_ended_from_outside_fails_no_point(kind, number, tmp_path):
    model = troubled(signalling(number), tmp_path, times=1 if kind == "processes" else 2)
    with started(kind) as executor:
        assert_sound(ce.estimate(model, LINE, **OPTIONS, executor=executor))


@pytest.mark.slow
def test_a_worker_whose_handler_exits_gets_its_task_again(tmp_path):
    model = troubled(signalling(signal.SIGTERM), tmp_path)
    with (
        handling(signal.SIGTERM, lambda *_: sys.exit(0)),
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool,
    ):
        assert_sound(ce.estimate(model, LINE, **OPTIONS, executor=pool))


class Losing(ThreadPoolExecutor):
    """It calls `lose` on the futures of its first tasks at 0.25."""

    def __init__(self, lose, times):
        super().__init__(2)
        self.lose, self.times = lose, times

    def submit(self, task, model, policy, share, seconds):
        if not self.times or 0.25 not in share.request.x:
            return super().submit(task, model, policy, share, seconds)
        self.times -= 1
        self.lose(future := Future())
        return future


@pytest.mark.parametrize("name", ["KilledWorker", "UncompletedJobError"])
def test_lost_tasks_are_sent_again_but_not_for_ever(name):
    def run(times):
        error = type(name, (Exception,), {})()
        with Losing(lambda future: future.set_exception(error), times) as pool:
            return ce.estimate(ce.Exact(lambda x: x[0] - 0.7), LINE, **OPTIONS, executor=pool)

    assert_sound(run(4))
    with pytest.raises(ce.ContourestError, match="workers are lost") as caught:
        run(1000)
    assert len(caught.value.result.failures) == 0


def test_a_cancelled_future_ends_the_run():
    with Losing(Future.cancel, 1) as pool, pytest.raises(ce.ContourestError, match="Cancelled"):
        ce.estimate(ce.Exact(lambda x: x[0] - 0.7), LINE, **OPTIONS, executor=pool)
