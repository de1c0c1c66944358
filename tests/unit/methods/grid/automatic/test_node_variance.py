"""Each node's variance, against the one that its values were drawn with."""

import numpy as np
import pytest

from contourest.core.accuracy import Estimates, Samples
from contourest.methods.grid.automatic.noise import unit_variance
from contourest.methods.grid.observations import Observations

COUNT = 2001
CELLS = np.arange(0, COUNT - 1, 4)[:, None] + np.arange(5)  # a row of cells of degree 4


def variance_of_samples(samples):
    nodes = Observations(1, Samples())
    nodes.extend(COUNT)
    nodes.cost[:], nodes.value[:] = samples.shape[1], samples.mean(axis=1)
    nodes.spread[:] = samples.shape[1] * samples.var(axis=1)
    return unit_variance(nodes, CELLS)


def variance_of_estimator(estimator, beta):
    """Of one with no standard error, which was asked at two costs."""
    nodes = Observations(1, Estimates(beta))
    nodes.extend(COUNT)
    nodes.earlier_cost[:], nodes.cost[:], nodes.spread[:] = 16, 64, np.nan
    nodes.earlier_value[:], nodes.value[:] = estimator(16), estimator(64)
    return unit_variance(nodes, CELLS)


def test_neighbours_steady_a_variance_from_few_samples_and_it_still_follows_the_noise():
    true = np.geomspace(1, 1e4, COUNT)
    samples = np.random.default_rng(0).normal(0, np.sqrt(true)[:, None], (COUNT, 4))
    ratio = variance_of_samples(samples) / true
    assert ratio.mean() == pytest.approx(1, abs=0.05)
    assert np.mean(ratio < 1 / 4) < 0.01


@pytest.mark.parametrize("chance", [1e-6, 0.005])
def test_equal_samples_do_not_prove_that_there_is_no_noise(chance):
    samples = 1.0 * (np.random.default_rng(0).random((COUNT, 16)) < chance)
    variance = variance_of_samples(samples)
    assert variance.min() >= chance * (1 - chance)
    assert np.median(variance) < 0.1


def test_the_change_between_two_costs_gives_a_bias():
    bias = np.linspace(2, 3, COUNT)
    variance = variance_of_estimator(lambda cost: bias / np.sqrt(cost), beta=0.5)
    assert np.sqrt(variance) == pytest.approx(bias, rel=0.01)


def test_the_change_between_two_costs_gives_independent_noise():
    rng = np.random.default_rng(0)
    variance = variance_of_estimator(lambda cost: rng.normal(0, 3 / np.sqrt(cost), COUNT), beta=0.5)
    assert variance.mean() == pytest.approx(9, rel=0.1)
