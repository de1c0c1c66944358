"""The interpolation error, as a family's differences give it."""

import numpy as np
import pytest

from contourest.methods.grid.automatic.surplus import (
    error_shape,
    estimate_surplus,
    hidden_kink_factor,
    mean_square_shape,
    stencils,
)
from contourest.space.basis import lagrange


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_surplus_gives_the_interpolation_error_of_a_smooth_function(degree):
    def f(t):
        return np.exp(0.2 * t)

    lines = f(np.arange(2 * degree + 1) / degree)[stencils(1, degree)[:1]]
    surplus = estimate_surplus(lines, None, np.ones(1), degree)
    t = np.linspace(0, 1, 50)
    true = np.abs(f(t) - lagrange(degree, t) @ f(np.linspace(0, 1, degree + 1)))
    estimated = np.sqrt(surplus.smooth[0, 0]) * np.abs(error_shape(degree, t))
    assert estimated == pytest.approx(true, rel=0.15, abs=1e-14)


NODES = np.arange(8) / 4  # of a cell of degree 4, and three of its sibling's
PLACES = np.linspace(0.01, 0.99, 99)[:, None]


def true_error(f):
    """The root mean square error of each row of f's interpolants."""
    t = np.linspace(0, 1, 201)
    return np.sqrt(np.mean((f(t) - f(NODES[:5]) @ lagrange(4, t).T) ** 2, axis=-1))


def exact_surplus(f):
    values = f(NODES).reshape(-1, 1, 1, 8)
    return estimate_surplus(values, None, np.ones(len(values)), 4)


def estimated_error(f):
    surplus = exact_surplus(f)
    return np.sqrt(mean_square_shape(4) * surplus.smooth[:, 0] + surplus.rough)


def noisy_surplus(f, deviation, cells=2000):
    """Of 2-D cells, in each of which f's kink is somewhere else."""
    rng = np.random.default_rng(0)
    values = f(NODES, rng.random((cells, 1, 1, 1))) + rng.normal(0, deviation, (cells, 2, 5, 8))
    return estimate_surplus(values, np.full(values.shape, deviation**2), np.ones(cells), 4)


def test_the_error_at_a_kink_is_not_taken_for_a_smooth_one():
    def kink(t):
        return np.abs(t - PLACES)

    ratio = estimated_error(kink) / true_error(kink)
    assert np.quantile(ratio, 0.1) > 1
    assert np.median(ratio) < 6


def test_the_error_at_a_jump_is_covered_and_stays_below_the_jump():
    def jump(t):
        return 1.0 * (t > PLACES)

    assert (estimated_error(jump) / true_error(jump)).min() > 0.7
    assert estimated_error(jump).max() < 0.6


def test_a_resolved_function_is_not_taken_for_a_kink():
    assert estimated_error(np.exp)[0] == pytest.approx(true_error(np.exp), rel=0.3)


def test_a_smooth_error_is_seen_where_the_own_difference_vanishes():
    def even(t):  # about the middle of the six nodes of the fifth difference
        return (t - 5 / 8) ** 6

    smooth = np.sqrt(mean_square_shape(4) * exact_surplus(even).smooth[0, 0])
    assert 1 / 3 < smooth / true_error(even) < 3


def test_noise_is_seldom_taken_for_interpolation_error():
    surplus = noisy_surplus(lambda t, place: (t - place) ** 4, 0.1)
    assert np.mean(surplus.smooth > 0) < 0.005


def test_a_kink_that_noise_hides_in_each_cell_shows_in_all_together():
    surplus = noisy_surplus(lambda t, place: np.abs(t - place), 0.05)
    assert np.mean(surplus.rough > 0) < 0.1
    factor = hidden_kink_factor(4, surplus.kink_evidence, np.ones(2000), 10)
    true = np.sqrt(np.mean(true_error(lambda t: np.abs(t - PLACES)) ** 2))
    assert 1 < np.sqrt(factor * surplus.unseen.mean()) / true < 5


def test_a_few_noisy_cells_seldom_pass_for_a_hidden_kink():
    evidence = noisy_surplus(lambda t, place: t - place, 0.05).kink_evidence.reshape(-1, 4)
    factors = np.array([hidden_kink_factor(4, each, np.ones(4), 10) for each in evidence])
    assert np.mean(factors > mean_square_shape(4)) < 0.05
