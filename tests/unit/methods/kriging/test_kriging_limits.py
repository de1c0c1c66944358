"""What Kriging says when memory, or its own digits, cannot give what was asked."""

import warnings

import numpy as np
import pytest
from scipy import stats

import contourest as ce

SQUARE = [(0, 1)] * 2
LIMIT = "contourest.methods.kriging.checks.memory.memory_limit"


def disk(x):
    return ((x - 0.43) ** 2).sum(axis=1) - 0.1


def run(model=disk, domain=SQUARE, **settings):
    return ce.estimate(model, domain, criterion=ce.Kriging(), engine="lattice", **settings)


def test_a_run_that_lacks_memory_returns_what_it_has_and_can_go_on(tmp_path, monkeypatch):
    whole, path = run(tol=1e-2), tmp_path / "ckpt"
    with monkeypatch.context() as patched:
        patched.setattr(LIMIT, lambda: 6e6)
        short = run(tol=1e-2, checkpoint=path)
    assert (short.converged, short.message) == (False, "more points would not fit in memory")
    assert short.evaluations < whole.evaluations
    assert short.volume == pytest.approx(0.1 * np.pi, abs=0.01)
    resumed = run(tol=1e-2, checkpoint=path)
    assert resumed.converged and resumed.info["reused_work"] == short.work
    np.testing.assert_array_equal(resumed.points, whole.points)


def test_a_search_that_lacks_memory_says_so(monkeypatch):
    monkeypatch.setattr(LIMIT, lambda: 0)
    result = run(lambda x: 9 - x[:, 0], [stats.norm()] * 2)
    assert "would not fit in memory, and every point lies on the same side" in result.message


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"tol": 1e-10}, r"loosen tol to 1e-08 or more, or use the grid: .*APosteriori\(\)$"),
        ({"rtol": 1e-10}, "loosen rtol to 1e-08 or more"),
        ({"tol": 1e-10, "domain": [(0, 1)] * 7}, "or more$"),
        ({"tol": 1e-10, "data": (np.eye(2), np.ones(2))}, "or more$"),
    ],
)
def test_a_tolerance_beyond_kriging_is_named_before_any_call(settings, remedy):
    calls = []
    with warnings.catch_warnings():
        warnings.simplefilter("error", ce.ContourestWarning)
        with pytest.raises(ce.ContourestWarning, match=f"is beyond Kriging.*{remedy}"):
            run(calls.append, **settings)
    assert not calls


@pytest.mark.filterwarnings("error::contourest.ContourestWarning")
def test_the_run_goes_on_after_that_warning_and_its_result_does_not_repeat_it():
    with pytest.warns(ce.ContourestWarning, match="beyond Kriging") as said:
        result = run(tol=1e-10, budget=15)
    assert (len(said), result.evaluations) == (1, 15)
    assert result.at(threshold=0.01).threshold == 0.01


@pytest.mark.filterwarnings("error::contourest.ContourestWarning")
@pytest.mark.parametrize("settings", [{}, {"tol": 1e-8}, {"tol": 1e-10, "domain": [stats.norm()]}])
def test_a_tolerance_within_reach_gets_no_warning(settings):
    assert run(budget=10, **settings).evaluations == 10
