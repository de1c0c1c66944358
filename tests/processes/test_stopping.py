"""Runs that are killed, signalled or out of time, and then resumed."""

import os
import signal
import time

import numpy as np
import pytest
from launching import assert_same, count_logged, logged, model, start, stored_rows, wait_for_end
from simulators import POINTWISE, SAMPLES, SQUARE, circle

import contourest as ce

BOUNDS = ["--bounds", "-2:2", "-2:2"]
RULE = {"criterion": ce.APriori(2), "base": 8, "engine": "lattice"}


@pytest.mark.slow
def test_twenty_kills_on_alternating_rank_counts_change_nothing(tmp_path, monkeypatch):
    log, checkpoint = tmp_path / "log", tmp_path / "checkpoint"
    monkeypatch.setenv("CALLS", str(tmp_path / "unbroken"))
    rule = {"tol": 5e-3, "budget": 4e5, "base": 2, "degree": 2, "engine": "lattice"}
    unbroken = ce.estimate(SAMPLES.model, SQUARE, **rule)
    needed = {what for _, what in logged(tmp_path / "unbroken")}
    flags = [
        model("SAMPLES"),
        *(f"--{name}={value}" for name, value in rule.items()),
        "--no-picture",
    ]
    flags += ["--checkpoint", checkpoint, "--out", tmp_path]

    rng, repeats = np.random.default_rng(0), 0
    moments = np.sort(rng.integers(1, 0.8 * len(needed), 20))
    for kill, moment in enumerate(moments):
        calls = max(len(logged(log)) + 1, moment + repeats)
        with start(*flags, ranks=1 + kill % 2, CALLS=log, PAUSE=0.011) as run:
            run.until(lambda: count_logged(log) >= calls)  # noqa: B023
            time.sleep(rng.uniform(0, 0.02))
        assert run.process.returncode != 0
        repeats = len(logged(log)) - len(stored_rows(checkpoint))
    done = start(*flags, CALLS=log).finish()

    assert done.returncode == 0, done.stderr
    assert_same(ce.load(tmp_path / "result.npz"), unbroken)
    assert {what for _, what in logged(log)} == needed
    assert len(stored_rows(checkpoint)) == len(needed)
    assert len(logged(log)) - len(needed) == repeats <= 20 * 2
    print(f"{repeats} of {len(needed)} calls were repeated")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "ranks", "target", "flags"),
    [
        ("SIGINT", 1, "parent", []),
        ("SIGTERM", 1, "parent", ["--engine", "auto"]),
        ("SIGUSR1", 1, "all", ["--workers", 2]),
        ("SIGINT", 2, "parent", []),
        ("SIGTERM", 2, "parent", ["--engine", "auto"]),
    ],
)
def test_a_signal_stops_with_every_finished_evaluation_kept(tmp_path, name, ranks, target, flags):
    stop_by_signal(tmp_path, name, ranks, target, flags)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "target"), [("SIGUSR1", "parent"), ("SIGTERM", "all"), ("SIGUSR1", "last")]
)
def test_a_signal_stops_all_ranks(tmp_path, name, target, each_mpi):
    stop_by_signal(tmp_path, name, 2, target, [])


@pytest.mark.slow
def test_a_launcher_that_kills_after_sigterm_loses_only_the_calls_under_way(tmp_path, each_mpi):
    log, flags = tmp_path / "log", [model("POINTWISE"), "--levels", 0, "--base", 4]
    with start(*flags, "--out", tmp_path, ranks=2, CALLS=log, PAUSE=0.4) as run:
        run.until(lambda: len(logged(log)) > 3)
        run.process.terminate()
        assert run.finish().returncode not in (0, 75)
    assert 0 <= len(logged(log)) - len(stored_rows(tmp_path / "evaluations.ckpt")) <= 1


def stop_by_signal(tmp_path, name, ranks, target, flags):
    log, checkpoint = tmp_path / "log", tmp_path / "checkpoint"
    flags = [model("POINTWISE"), "--levels", 2, "--base", 16, "--checkpoint", checkpoint, *flags]
    with start(*flags, ranks=ranks, CALLS=log, PAUSE=0.02) as run:
        run.until(lambda: len(logged(log)) > 20)
        targets = {"parent": run.family()[:1], "all": run.pythons(), "last": run.pythons()[-1:]}
        for process in targets[target]:
            process.send_signal(getattr(signal, name))
        done = run.finish()
    assert done.returncode == 75, done.stderr
    assert done.stderr.count(f"stopped by {name}") == 1
    assert "Traceback" not in done.stderr
    assert len(stored_rows(checkpoint)) == len(logged(log))


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "flags"), [(1, []), (2, []), (1, ["--workers", 2])])
def test_a_stop_does_not_wait_for_an_endless_evaluation(tmp_path, ranks, flags):
    log, checkpoint = tmp_path / "log", tmp_path / "checkpoint"
    flags = [model("hangs_later"), "--pointwise", *BOUNDS, "--checkpoint", checkpoint, *flags]
    with start(*flags, ranks=ranks, CALLS=log, PAUSE=0.02) as run:
        run.until(lambda: "hang" in dict(logged(log)).values() and len(stored_rows(checkpoint)) > 9)
        family = run.family()
        run.process.terminate()
        assert run.finish().returncode == 75
    wait_for_end(family)


@pytest.mark.slow
def test_a_simulator_that_the_signal_killed_has_not_failed(tmp_path):
    checkpoint = tmp_path / "checkpoint"
    flags = [model("runs_a_program"), "--pointwise", *BOUNDS, "--on-error", "skip"]
    with start(*flags, "--checkpoint", checkpoint) as run:
        run.until(lambda: any(member.name() == "sleep" for member in run.family()))
        for member in run.family():
            member.terminate()
        assert run.finish().returncode == 75
    assert len(stored_rows(checkpoint)) == 0


@pytest.mark.slow
def test_workers_do_not_outlive_a_killed_run(tmp_path):
    log = tmp_path / "log"
    with start(model("POINTWISE"), "--workers", 2, CALLS=log, PAUSE=0.02) as run:
        run.until(lambda: logged(log))
        family = run.family()
        run.process.kill()
        wait_for_end(family)
    assert len(family) >= 3


@pytest.mark.slow
def test_without_a_checkpoint_the_status_does_not_say_resume(tmp_path):
    with start(model("POINTWISE"), CALLS=tmp_path / "log", PAUSE=0.02) as run:
        run.until(lambda: logged(tmp_path / "log"))
        run.process.terminate()
        assert run.finish().returncode == 128 + signal.SIGTERM


@pytest.mark.slow
def test_max_time_stops_and_the_same_call_resumes(tmp_path, monkeypatch):
    expected, stops = ce.estimate(POINTWISE.model, SQUARE, **RULE), 0
    monkeypatch.setenv("CALLS", str(tmp_path / "log"))
    monkeypatch.setenv("PAUSE", "0.003")
    while True:
        try:
            options = {"checkpoint": tmp_path / "checkpoint", "max_time": 0.2 * (1 + stops)}
            result = ce.estimate(POINTWISE.model, SQUARE, **RULE, **options)
            break
        except ce.Interrupted as stopped:
            assert stopped.exit_status == 75
            stops += 1
    assert stops >= 1
    assert_same(result, expected)
    assert len(logged(tmp_path / "log")) == expected.evaluations


def test_max_time_needs_a_checkpoint():
    with pytest.raises(ce.ContourestError, match="needs a checkpoint"):
        ce.estimate(circle, SQUARE, max_time=1)


def test_handlers_and_environment_are_put_back(tmp_path):
    def state():
        return [signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM)], dict(os.environ)

    before = state()
    ce.estimate(circle, SQUARE, **RULE, checkpoint=tmp_path / "checkpoint")
    assert state() == before
