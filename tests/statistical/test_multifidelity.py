"""The screened estimator, on models whose probability is known."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import contourest as ce


def draw(x, n, rng):
    return rng.standard_normal((n, 2))


def expensive(x, inputs):
    return inputs[:, 0] - x[1]  # so the probability is ndtr(-x[1])


def close(x, inputs):
    return expensive(x, inputs) + 0.03 + 0.03 * inputs[:, 1]


CHEAP = {
    "close": close,
    "far off on rare inputs": lambda x, z: close(x, z) + 3 * (z[:, 1] > 1.5),
    "backwards": lambda x, z: -expensive(x, z),
    "sometimes NaN": lambda x, z: np.where(z[:, 1] > 1, np.nan, close(x, z)),
    "infinite": lambda x, z: np.full(len(z), -np.inf),
}


@pytest.mark.parametrize("name", CHEAP)
def test_any_cheap_model_gives_the_true_mean_and_an_honest_error(name):
    estimator = ce.Multifidelity(draw, CHEAP[name], expensive, width=0.05, floor=0.02)
    x = np.tile([0.0, 1.0], (300, 1))
    values, errors = estimator(x, np.full(300, 4000), np.random.default_rng(0))
    assert abs(values.mean() - ndtr(-1)) < 3.5 * values.std() / np.sqrt(300)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=0.15)


def test_few_expensive_runs_give_nearly_their_full_accuracy():
    calls = []

    def counted(x, inputs):
        calls.append(len(inputs))
        return expensive(x, inputs)

    estimator = ce.Multifidelity(draw, close, counted, width=0.05)
    values = estimator.sample(np.array([0.0, 1.0]), 200_000, np.random.default_rng(0))
    assert sum(calls) < 0.05 * 200_000
    assert values.mean() == pytest.approx(ndtr(-1), abs=0.003)
    assert values.var() < 1.15 * ndtr(-1) * ndtr(1)


@pytest.mark.parametrize("draws", [1, 3])
def test_both_forms_give_the_same_estimate(draws):
    estimator = ce.Multifidelity(draw, close, expensive, width=0.05, draws=draws)
    x = np.array([0.0, 0.5])
    values = estimator.sample(x, 70_001, np.random.default_rng(1))
    mean, stderr = estimator(x[None], np.array([70_001]), np.random.default_rng(1))
    assert values.shape == (70_001,)
    assert mean[0] == pytest.approx(values.mean(), rel=1e-12)
    assert stderr[0] == pytest.approx(values.std() / np.sqrt(70_001), rel=0.02)


def test_points_share_inputs_only_along_the_shared_axis():
    drawn = []

    def recorded(x, n, rng):
        drawn.append((x[0], n))
        return draw(x, n, rng)

    estimator = ce.Multifidelity(recorded, close, expensive, width=0.05, shared_axis=0)
    x, cost = np.array([[2, 1], [1, 0], [2, -1.0]]), np.array([5000, 3000, 500])
    values, errors = estimator(x, cost, np.random.default_rng(0))
    assert drawn == [(1, 3000), (2, 5000)]
    assert (np.abs(values - ndtr(-x[:, 1])) < 3.5 * errors).all()
    assert errors[2] > 2 * errors[0]


def test_a_nan_from_the_expensive_model_reaches_the_user():
    estimator = ce.Multifidelity(draw, close, lambda x, z: np.nan * z[:, 0], width=0.05)
    for model in (ce.Estimator(estimator), ce.MonteCarlo(estimator.sample)):
        with pytest.raises(ce.ContourestError, match=r"finite|NaN|nan"):
            ce.estimate(model, [(0, 1), (0, 1)], base=1, criterion=ce.APriori(0, base_cost=8))


@pytest.mark.parametrize(
    "change", [{"width": 0}, {"floor": 0}, {"floor": 2}, {"draws": 0}, {"cheap": 1}]
)
def test_bad_arguments_are_named(change):
    good = {"draw": draw, "cheap": close, "expensive": expensive, "width": 1}
    with pytest.raises(ce.ContourestError, match=next(iter(change))):
        ce.Multifidelity(**good | change)


@pytest.mark.parametrize("cheap", [lambda x, z: z, lambda x, z: z[:, 0] > 0])
def test_anything_but_margins_is_refused(cheap):
    with pytest.raises(ce.ContourestError, match="cheap model returned"):
        ce.Multifidelity(draw, cheap, expensive, 1).sample(np.zeros(2), 9, np.random.default_rng(0))


@pytest.mark.slow
def test_the_manuals_example_of_bluest_runs():
    pytest.importorskip("bluest", reason="it needs BLUEST")
    page = (Path(__file__).parents[2] / "docs/multifidelity.md").read_text()
    names = {}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, names)
        assert 0 < names["result"].volume < np.prod(np.diff(names["result"].bounds))
