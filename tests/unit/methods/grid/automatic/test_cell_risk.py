"""One cell's expected mismatch and margin, against fine quadrature and true errors."""

import numpy as np
import pytest

from contourest.methods.grid.automatic.risk import assess
from contourest.methods.grid.automatic.surplus import (
    Surplus,
    estimate_surplus,
    hidden_kink_factor,
    mean_square_shape,
    stencils,
)
from contourest.space.basis import node_offsets, tabulate

POINTS = np.random.default_rng(0).random((20_000, 2))
PLACES = np.linspace(0.02, 0.98, 49)[:, None]


def risk_of(f, degree=4, deviation=0.0, kink_factor=None, fraction=1.0):
    """Of the unit square, for each row of f(x, y). The values are exact, but may claim noise."""
    family = np.atleast_2d(f(*node_offsets(2, 2 * degree).T / degree))
    values, lines = nodal(f, degree), family[:, stencils(2, degree)[0]]
    own, on_lines = (np.full(a.shape, deviation**2) if deviation else None for a in (values, lines))
    ones = np.ones(len(values))
    surplus = estimate_surplus(lines, on_lines, ones, degree)
    factor = kink_factor or mean_square_shape(degree)
    return assess(values, own, surplus, factor, fraction * ones, degree)


def nodal(f, degree=4):
    return np.atleast_2d(f(*node_offsets(2, degree).T / degree))


def interpolant(f, degree=4):
    return nodal(f, degree) @ tabulate(degree, POINTS).T


def mismatch_with_error(f, deviation):
    """Of a polynomial whose error is known, and the same everywhere."""
    values = nodal(f)
    zeros = np.zeros(len(values))
    surplus = Surplus(np.zeros((len(values), 2)), zeros + deviation**2, zeros, zeros)
    return assess(values, None, surplus, 0.0, zeros + 1, 4).mismatch


def test_a_valley_that_touches_the_threshold_between_the_samples_is_found():
    deviation = 1e-6
    # Where f is shifted by e < 0, the wrong side is 2 sqrt(-e) wide.
    shift = np.random.default_rng(0).normal(0, deviation, 100_000)
    true = np.mean(2 * np.sqrt(np.maximum(-shift, 0)))
    ratio = mismatch_with_error(lambda x, y: (x - PLACES) ** 2, deviation) / true
    assert ratio.min() > 0.9
    assert np.median(ratio) < 2


def test_a_valley_across_a_corner_is_not_underestimated():
    deviation, reach = 1e-6, np.linspace(0.1, 0.9, 41)[:, None]
    shift = np.random.default_rng(0).normal(0, deviation, 100_000)
    true = reach[:, 0] * np.mean(2 * np.sqrt(np.maximum(-shift, 0)))
    ratio = mismatch_with_error(lambda x, y: (x + y - reach) ** 2, deviation) / true
    assert np.mean(ratio < 0.9) < 0.05


def test_a_line_of_nodes_that_grazes_an_ordinary_contour_is_no_valley():
    deviation = 1e-6
    # The contour spans x, and f has slope 1 in y: a shift e moves it over an area of |e|.
    true = deviation * np.sqrt(2 / np.pi)
    found = mismatch_with_error(lambda x, y: y - 0.5 - 0.3 * (x - 0.43) ** 2, deviation)[0]
    assert found == pytest.approx(true, rel=0.3)


def test_errors_of_the_same_sign_along_both_axes_add_up():
    def f(x, y):
        return x + 0.6 * y - 1.6 * PLACES + 0.5 * ((x - 0.5) ** 4 + (y - 0.5) ** 4)

    true = np.mean((f(*POINTS.T) > 0) != (interpolant(f, 3) > 0))
    assert risk_of(f, 3).mismatch.mean() / true == pytest.approx(1, abs=0.1)


def test_elasticity_foretells_the_gain_from_less_noise_beside_the_contour():
    def f(x, y):
        return x + 0.02

    before, after = risk_of(f, deviation=0.01), risk_of(f, deviation=0.009)
    power = np.log(after.mismatch / before.mismatch) / np.log(0.9)
    assert before.elasticity == pytest.approx(power, rel=0.25)


def test_a_contour_through_a_cell_with_a_skipped_node_counts_however_small_the_cell():
    def f(x, y):
        return np.where((x == 0) & (y == 0), np.nan, x - PLACES)

    # Such a cell takes the nearest node's value.
    nearest = np.rint(4 * POINTS.T) / 4
    true = np.mean((f(*POINTS.T) > 0) != (f(*nearest) > 0), axis=1)
    assert (risk_of(f, fraction=1e-6).mismatch / (1e-6 * true)).min() > 1


def margin_over_error(f, **settings):
    return risk_of(f, **settings).margin / np.abs(f(*POINTS.T) - interpolant(f)).max(axis=1)


def test_the_margin_covers_the_peak_of_a_smooth_error():
    ratio = margin_over_error(lambda x, y: np.exp(x) + np.exp(y))[0]
    assert 1 < ratio < 3


def crease(x, y):
    return np.maximum(x - PLACES, 4 * (x - PLACES))


def test_the_margin_covers_a_kink_that_noise_hides_and_nothing_has_shown():
    assert margin_over_error(crease, deviation=0.025).min() > 1


def test_the_margin_covers_a_larger_kink_once_the_cells_together_have_shown_it():
    certain = hidden_kink_factor(4, np.ones(1000), np.ones(1000), 10)
    assert margin_over_error(crease, deviation=0.007, kink_factor=certain).min() > 1
