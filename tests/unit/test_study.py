"""Bad arguments get a one-line error that names the cause, before the model is called."""

import functools

import numpy as np
import pytest

import contourest as ce

SQUARE = [(-1, 1)] * 2


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"domain": [(0, 1), (1, -1)]}, "axis 1 are reversed"),
        ({"domain": [(0, np.inf)]}, "not finite"),
        ({"domain": [(np.nan, 1)]}, "not finite"),
        ({"domain": [(2, 2)]}, "equal"),
        ({"domain": [(0, 1, 2)]}, r"\(low, high\)"),
        ({"domain": [(0, 1)] * 7, "degree": 1}, "at most 6"),
        ({"domain": [(0, 1)] * 21}, "at most 20"),
        ({"domain": [(0, 1)] * 4, "engine": "fem"}, "1 to 3 axes"),
        ({"base": 10**6}, "memory"),
        ({"base": (2, 2, 2)}, "base has 3 entries"),
        ({"base": 2.5}, "base must be a whole number"),
        ({"criterion": ce.APriori(30, uniform_levels=30)}, "memory"),
        ({"criterion": ce.APriori(60, uniform_levels=0)}, "floating point"),
        ({"criterion": ce.APriori()}, "levels"),
        ({"criterion": ce.APriori(2), "tol": 0.1}, "not both"),
        ({"criterion": ce.APriori(2, R=2.5)}, "R must be .* below 2"),
        ({"criterion": ce.APriori(2, p=1)}, "alpha .* above 2"),
        ({"criterion": ce.APriori(2), "budget": 10}, "budget"),
        ({"criterion": "paper"}, "criterion must be"),
        ({"budget": 3, "base": 1}, "needs a budget of 9"),
        ({"tol": 0}, "tol must be"),
        ({"tol": 2}, "tol must be"),
        ({"threshold": np.nan}, "threshold must be"),
        ({"degree": 5}, "degree must be"),
        ({"engine": "gpu"}, "engine must be"),
        ({"on_error": "ignore"}, "on_error must be"),
        ({"on_error": ["skip"]}, "on_error must be"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_arguments(settings, cause):
    calls = []
    with pytest.raises(ce.ContourestError, match=cause) as caught:
        ce.estimate(calls.append, **{"domain": SQUARE, "engine": "lattice"} | settings)
    assert "\n" not in str(caught.value)
    assert not calls


@pytest.mark.parametrize(
    "wrong",
    [
        {"levels": -1},
        {"c": 0},
        {"R": 1},
        {"p": 0.5},
        {"alpha": 1},
        {"uniform_levels": 3},
        {"base_cost": -1},
    ],
    ids=lambda wrong: next(iter(wrong)),
)
def test_the_papers_constants_are_checked(wrong):
    with pytest.raises(ce.ContourestError, match=f"^{next(iter(wrong))} "):
        ce.APriori(**{"levels": 2} | wrong)


@pytest.mark.parametrize(
    "model",
    [
        lambda x: x,
        ce.Exact(lambda x: x),
        ce.MonteCarlo(lambda x, n, rng: np.zeros(n + 1)),
        ce.Estimator(lambda x, cost, rng: x),
    ],
)
def test_a_wrong_shape_is_named(model):
    with pytest.raises(ce.ContourestError, match="returned shape"):
        ce.estimate(model, SQUARE, engine="lattice")


@pytest.mark.parametrize("criterion", [None, ce.APriori(3)])
@pytest.mark.parametrize(("value", "volume"), [(1, 0), (-1, 4)])
def test_an_empty_level_set_is_a_result(criterion, value, volume):
    result = ce.estimate(lambda x: np.full(len(x), value), SQUARE, criterion=criterion)
    assert result.converged
    assert result.volume == pytest.approx(volume)
    assert len(result.contour().cells) == 0


@pytest.mark.parametrize(
    ("kind", "function", "cause"),
    [
        (lambda f: f, lambda x, y: x + y, r"takes \(x, y\), but is called as f\(x\)"),
        (lambda f: f, lambda x, n, rng: x, "MonteCarlo"),
        (ce.Exact, lambda x, y: x + y, "one point"),
        (ce.MonteCarlo, lambda x: x, r"g\(x, n, rng\)"),
        (ce.Estimator, lambda x, cost: x, r"fn\(x, cost, rng\)"),
    ],
)
def test_wrong_parameters_are_refused_and_never_skipped(kind, function, cause):
    with pytest.raises(ce.ContourestError, match=cause):
        ce.estimate(kind(function), SQUARE, engine="lattice", on_error="skip")


def test_a_decorator_may_change_the_parameters():
    def add(x, y):
        return x + y

    model = functools.wraps(add)(lambda x: add(*x.T))
    assert ce.estimate(model, SQUARE, engine="lattice").volume == pytest.approx(2)


@pytest.mark.parametrize(
    "model", [ce.Exact(lambda x: x.sum(axis=1)), ce.MonteCarlo(lambda x, n, rng: x[:, 0])]
)
def test_one_point_taken_for_many_is_explained(model):
    with pytest.raises(ce.ContourestError, match="is given one point"):
        ce.estimate(model, SQUARE, engine="lattice")


def test_mismatch_names_swapped_arguments():
    with pytest.raises(ce.ContourestError, match="a result and then f"):
        ce.mismatch(np.sin, ce.estimate(np.sin, [(-1, 1)], engine="lattice"))


@pytest.mark.parametrize("criterion", [None, ce.APriori(2)])
@pytest.mark.parametrize("on_error", ["skip", "inside"])
def test_a_model_that_always_fails_has_not_converged(criterion, on_error):
    result = ce.estimate(lambda x: x[:, 0] * np.nan, SQUARE, criterion=criterion, on_error=on_error)
    assert (result.converged, result.error_estimate) == (False, None)
    assert result.message == "the model failed at every point"


@pytest.mark.parametrize("rule", [{"criterion": ce.APriori(12, uniform_levels=0)}, {"tol": 1e-6}])
def test_a_run_that_would_outgrow_the_memory_returns_what_it_has(rule, monkeypatch):
    monkeypatch.setattr("contourest.core.memory.memory_limit", lambda: 2e6)
    result = ce.estimate(lambda x: np.sign(x[:, 0] - 0.3), SQUARE, base=4, engine="lattice", **rule)
    assert not result.converged
    assert "would not fit in memory" in result.message
    assert result.volume == pytest.approx(2.6, abs=0.02)
