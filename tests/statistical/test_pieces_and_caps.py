"""Whole runs on margins that are the least of smooth pieces, or that saturate."""

import numpy as np
import pytest
from scipy import stats

import contourest as ce
from problems import systems

KRIGING = {"criterion": ce.Kriging(), "engine": "lattice"}


def assert_finds(result, probability):
    low, high = result.probability_interval()
    assert result.converged and low <= probability <= high
    assert result.probability() == pytest.approx(probability, rel=0.05)


def diamond(x):
    return np.abs(x - 0.1).sum(axis=1) - 0.6


def test_a_diamond_takes_few_calls_and_keeps_its_corners_in_a_file(tmp_path):
    result = ce.estimate(diamond, [(-1, 1)] * 2, tol=1e-4, **KRIGING)
    assert result.converged and result.evaluations < 150
    assert result.volume == pytest.approx(2 * 0.6**2, abs=4e-4)
    result.save(tmp_path / "diamond.npz")
    copy, x = ce.load(tmp_path / "diamond.npz"), np.random.default_rng(0).uniform(-1, 1, (999, 2))
    np.testing.assert_array_equal(copy(x), result(x))
    np.testing.assert_array_equal(copy.band(x), result.band(x))
    assert copy([[0.7, 0.1], [0.1, -0.5]]) == pytest.approx(0, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [22, 24])
def test_a_capacity_that_stops_at_zero(stop):
    def capacity(x):
        return np.maximum(stop - 10 * x[:, 0] / x[:, 1], 0)

    result = ce.estimate(capacity, [stats.lognorm(0.2)] * 2, budget=80, rtol=0.05, **KRIGING)
    assert_finds(result, stats.norm.sf(np.log(stop / 10) / (0.2 * np.sqrt(2))))


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "dim", "most"), [("series", 3, 120), ("parallel", 6, 250)])
def test_a_system_that_is_given_as_one_margin(kind, dim, most):
    case = systems.draw(kind, dim, 1)
    result = ce.estimate(case.g, case.inputs, rtol=0.05, budget=most, **KRIGING)
    assert_finds(result, case.probability)
