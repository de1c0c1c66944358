"""What a run leaves when it stops early, and what can be seen of it meanwhile."""

import fcntl
import json
import pickle
import shlex
import sys
import tempfile
import warnings

import numpy as np
import pytest
from launching import assert_same
from simulators import SQUARE, circle, samples

import contourest as ce
from contourest.cli import main
from contourest.execution.store.locking import owner_file
from contourest.methods import unfinished

GRID = {"criterion": ce.APosteriori(), "tol": 1e-5, "engine": "lattice"}


def failing(f, after, error=ArithmeticError):
    """`f` at one point, until it has been called so often."""

    def model(x):
        if len(calls) == after:
            raise error
        calls.append(x.tolist())
        return f(x)

    calls = []
    return ce.Exact(model), calls


def wavy(x):
    return circle(x) + 0.3 * np.sin(5 * x[..., 0])


def assert_holds(result, calls, f=wavy):
    assert sorted(result.points.tolist()) == sorted(calls)
    np.testing.assert_allclose(result.values, f(result.points), atol=1e-12)
    assert not result.converged and result.work == result.evaluations == len(calls)


@pytest.mark.parametrize(
    ("after", "options", "method", "error"),
    [
        pytest.param(280, GRID | {"base": 2}, "kriging", 1e-2, marks=pytest.mark.slow),
        (2600, GRID, "grid", 1e-3),
        (1500, {"criterion": ce.APriori(4, uniform_levels=0), "base": 16}, "paper", 1e-2),
        (27, {}, "kriging", 5e-2),
    ],
)
def test_an_error_has_every_value_and_a_fair_answer(after, options, method, error, tmp_path):
    model, calls = failing(wavy, after)
    with pytest.raises(ce.ContourestError) as caught:
        ce.estimate(model, SQUARE, **options | {"engine": "lattice"})
    pickle.loads(pickle.dumps(caught.value)).result.save(tmp_path / "saved.npz")
    result = ce.load(tmp_path / "saved.npz")
    assert_holds(result, calls)
    assert result.info["method"] == method and ce.mismatch(result, wavy) < error


def test_with_no_value_there_is_no_result():
    for model, domain in [(failing(circle, 0)[0], SQUARE), (circle, [(1, 0)])]:
        with pytest.raises(ce.ContourestError) as caught:
            ce.estimate(model, domain, engine="lattice")
        assert caught.value.result is None


def test_ctrl_c_stays_what_it_is_and_its_result_resumes():
    model, calls = failing(circle, 30, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        ce.estimate(model, SQUARE, engine="lattice")
    assert not isinstance(caught.value, Exception)
    assert_holds(caught.value.result, calls, circle)
    fresh = ce.estimate(ce.Exact(circle), SQUARE, engine="lattice")
    resumed = ce.estimate(ce.Exact(circle), SQUARE, engine="lattice", data=caught.value.result)
    assert resumed.converged and resumed.work < fresh.work


@pytest.mark.parametrize("fault", ["raise", "nan"])
def test_a_vectorised_call_that_fails_keeps_its_other_points(fault):
    def f(x):
        bad = (x == [2, -2]).all(axis=1)
        if bad.any() and fault == "raise":
            raise ArithmeticError
        given.update(map(tuple, x[~bad].tolist()))
        return np.where(bad, np.nan, circle(x))

    given = set()
    with pytest.raises(ce.ContourestError) as caught:
        ce.estimate(f, SQUARE, criterion=ce.APriori(0), base=8, engine="lattice")
    assert_holds(caught.value.result, list(map(list, given)), circle)


def test_limits_on_a_grid_keep_the_points_that_are_too_many_to_fit(monkeypatch):
    monkeypatch.setattr(unfinished, "_MOST_FITTED", 60)
    model, calls = failing(lambda x: {"r": circle(x), "u": x[0]}, 300)
    domain = {"u": (-2, 2), "v": ce.Axis(0.1, 2, log=True)}
    with pytest.raises(ce.ContourestError) as caught:
        ce.estimate(model, domain, limits={"r": (None, 0)}, **GRID)
    result = caught.value.result
    assert len(result.points) == len(calls) and result.outputs == ("r", "u")
    np.testing.assert_allclose(result.values[:, 0], circle(result.points), atol=1e-12)


def test_a_time_limit_leaves_the_result_that_its_checkpoint_gives(tmp_path, monkeypatch):
    monkeypatch.setenv("PAUSE", "0.005")
    options = {"checkpoint": tmp_path / "c", "max_time": 0.5, "engine": "lattice"}
    with pytest.raises(ce.Interrupted) as caught:
        ce.estimate(ce.MonteCarlo(samples), SQUARE, base=1, degree=1, **options)
    assert_same(caught.value.result, ce.load(tmp_path / "c"))


def test_an_open_study_can_be_loaded(tmp_path):
    with ce.AskTell(SQUARE, checkpoint=tmp_path / "c", engine="lattice") as study:
        with pytest.raises(ce.ContourestError, match="no value yet"):
            ce.load(tmp_path / "c")
        questions = study.ask(12)
        study.tell(questions.id[:9], circle(questions.x[:9]))
        study.add([[0.0, 0.0]], [-1.0])
        assert len(ce.load(tmp_path / "c").points) == 10


MODEL = """
import os
from contourest.cli import main

def f(x):
    with open("calls", "a") as log:
        log.write(".")
    if os.path.getsize("calls") == int(os.environ["FAIL_AT"]):
        if os.path.isdir("out"):
            assert main(["show", "out"]) == 0 and main(["plot", "out", "live.png"]) == 0
        raise ArithmeticError
    return x @ x - 1
"""
RUN = ["run", "model.py:f", "--pointwise", "--bounds", "-2:2", "-2:2", "--engine", "lattice"]
RUN += ["--no-picture", "-q", "--tol", "0.02"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("FAIL_AT", "17")
    (tmp_path / "model.py").write_text(MODEL)
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize("out", [["--out", "out"], []])
def test_the_command_that_a_stopped_run_prints_pays_nothing_twice(folder, capsys, out):
    assert main([*RUN, *out]) == 1
    shown, said = capsys.readouterr()
    assert ("the answer so far" in shown) == (folder / "live.png").exists() == bool(out)
    assert main([*shlex.split(said.splitlines()[-1])[1:], "--out", "out"]) == 0
    unbroken = ce.estimate(ce.Exact(lambda x: x @ x - 1), SQUARE, engine="lattice", tol=0.02)
    assert_same(ce.load("out"), unbroken)
    assert (folder / "calls").stat().st_size == unbroken.evaluations + 1


@pytest.mark.slow
def test_a_run_never_resumes_unasked_and_keeps_what_it_does_not_repeat(folder, capsys):
    assert main([*RUN, "--out", "out"]) == 1
    (folder / "model.py").write_text(MODEL.replace("- 1", "- 2"))
    for _ in range(2):
        assert main([*RUN, "--out", "out"]) == 0
    assert capsys.readouterr().err.count("--checkpoint out/evaluations-1.ckpt") == 1
    result = ce.load("out")
    assert result.volume == pytest.approx(2 * np.pi, rel=1e-3) and not result.info["reused_work"]
    assert len(list(folder.glob("out/*.ckpt"))) == 2
    with pytest.warns(UserWarning, match=r"model\.py has changed"):
        assert main([*RUN, "--checkpoint", "out/evaluations-1.ckpt", "--budget", "20"]) == 0
    with warnings.catch_warnings(action="error"):
        assert main([*RUN, "--checkpoint", "out/evaluations.ckpt"]) == 0
    assert main([*RUN, "--out", "lean", "--no-evaluations"]) == 0
    assert not list(folder.glob("lean/*.ckpt"))


def test_a_requeued_job_takes_over_the_lock_of_its_own_dead_node(tmp_path, monkeypatch):
    options = {"criterion": ce.APriori(1), "engine": "lattice", "checkpoint": tmp_path / "c"}
    first = ce.estimate(circle, SQUARE, **options)
    owner = {"host": "node7", "pid": 5, "job": "41", "restarts": 0}
    owner_file(tmp_path / "c").write_text(json.dumps(owner))
    with open(tmp_path / "c") as stale:
        fcntl.flock(stale, fcntl.LOCK_EX)
        for job, restarts in [("42", "1"), ("41", "0")]:
            monkeypatch.setenv("SLURM_JOB_ID", job)
            monkeypatch.setenv("SLURM_RESTART_COUNT", restarts)
            with pytest.raises(ce.ContourestError, match=r"process 5 on node7.*copy the file"):
                ce.estimate(circle, SQUARE, **options)
        monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
        assert ce.estimate(circle, SQUARE, **options).info["reused_work"] == first.work
    assert [path.name for path in tmp_path.iterdir()] == ["c"]
