"""Parts of the automatic rule that show only in a whole run, against the true function."""

import numpy as np
import pytest

import contourest as ce
from contourest.methods.grid.automatic.smoothing import smoothed
from contourest.result import approximation_of
from problems.analytic import GaussianNoise
from problems.suite import bump, crease, wave

LINE, SQUARE = [(-1, 1)], [(-1, 1)] * 2


def run(model, bounds=SQUARE, **settings):
    return ce.estimate(model, bounds, engine="lattice", **settings)


def noisy(f, variance=1.0):
    return ce.Estimator(GaussianNoise(f, variance))


def node_errors(result, f):
    """The errors of the final values near the contour, in standard errors of the raw ones."""
    grid = approximation_of(result)
    x = grid.domain.points(grid.cells, np.array(list(np.ndindex(5, 5))) / 4).reshape(-1, 2)
    ids, first = np.unique(grid.ids, return_index=True)
    true = f(x[first])
    near = np.abs(true) < 3 * grid.stderr[ids]
    return ((grid.values[ids] - true) / grid.stderr[ids])[near]


@pytest.mark.slow
def test_smoothing_brings_noisy_values_nearer_to_the_truth():
    errors = node_errors(run(noisy(bump), tol=3e-3), bump)
    assert np.sqrt(np.mean(errors**2)) < 0.8


def test_smoothing_leaves_a_plain_kink_alone():
    true = np.tile(np.abs(np.arange(9.0) - 3.3), 100)
    raw = true + np.random.default_rng(0).normal(0, 0.01, 900)
    values = smoothed(raw, np.full(900, 0.01**2), np.arange(900).reshape(100, 9), 1, 4)
    assert np.std(values - true) < 1.05 * np.std(raw - true)


@pytest.mark.slow
def test_a_kink_that_noise_hides_is_not_rounded_off():
    errors = node_errors(run(noisy(crease), tol=4e-3), crease)
    assert abs(errors.mean()) < 0.1


@pytest.mark.slow
def test_the_estimate_allows_for_what_smoothing_removed():
    results = [run(noisy(bump), tol=3e-3, base=3, seed=seed) for seed in range(4)]
    true = np.mean([ce.mismatch(each, bump, samples=128) for each in results])
    assert 0.8 < np.mean([each.error_estimate for each in results]) / true < 1.5


def test_the_edge_of_a_skipped_region_is_drawn_finely():
    def f(x):
        return np.where(np.hypot(*x.T) < 0.61, -1.0, np.nan)

    result = run(f, tol=1e-3, base=1, on_error="skip")
    x = np.random.default_rng(0).uniform(-1, 1, (20_000, 2))
    assert np.mean(result.contains(x) != (f(x) < 0)) < 1e-2


@pytest.mark.slow
def test_the_band_holds_at_a_kink_just_inside_a_cell():
    # The nodes of that cell, and of its sibling, see almost a straight line.
    held = []
    for place in np.linspace(-0.06, 0.06, 24):
        result = run(lambda x, a=place: np.maximum(x - a, 4 * (x - a)), LINE, base=2, budget=17)
        held.append([bool(each) for each in result.band(place)] == [False, True])
    assert np.mean(held) == 1


def test_a_kink_far_from_the_contour_does_not_widen_the_band():
    def f(x):
        return x[:, 0] + 0.8 + 30 * np.maximum(x[:, 0] - 0.52, 0)

    x = np.linspace(-1, 1, 2001)[:, None]
    inner, outer = run(f, LINE, tol=1e-3).band(x)
    assert np.mean(outer & ~inner) < 0.005


@pytest.mark.slow
def test_a_plateau_is_reported_without_drawing_its_edge_to_tol():
    result = run(lambda x: np.maximum(np.hypot(*x.T) - 0.5, 0), tol=1e-7, budget=2e5, base=2)
    assert "equals the threshold" in result.message
    assert result.volume == pytest.approx(np.pi / 4, rel=0.03)


def test_a_plateau_is_seen_through_rounding():
    def f(x):
        return np.maximum(x[:, 0], 0) + (np.sin(x[:, 0]) ** 2 + np.cos(x[:, 0]) ** 2)

    result = run(f, LINE, threshold=1, tol=1e-3, budget=1e4)
    assert "equals the threshold on 50" in result.message


def test_waves_that_the_first_grid_sees_as_noise_are_resolved():
    def f(x):
        return np.sin(333 * x[:, 0] + 1)

    result = run(f, LINE, tol=1e-3, base=1)
    assert result.converged
    assert ce.mismatch(result, f) <= 1e-3


@pytest.fixture(scope="module")
def creases():
    """Runs that alternate between splitting and sampling."""
    return [run(noisy(crease), tol=6e-3, base=2, seed=seed) for seed in range(3)]


@pytest.mark.slow
def test_samples_wait_for_large_splits_and_so_fewer_are_wasted(creases):
    assert np.mean([ce.mismatch(each, crease, samples=128) for each in creases]) <= 6e-3
    assert np.mean([each.work for each in creases]) < 3e8  # 5e8 if they do not wait


@pytest.mark.slow
def test_children_start_near_their_parents_cost_and_need_few_rounds_to_catch_up(creases):
    assert np.mean([len(each.history) for each in creases]) < 29  # 36 from the pilot cost


def test_a_sibling_is_sampled_when_its_noise_hides_the_error_on_the_contour():
    result = run(noisy(wave), LINE, tol=1e-4, degree=2, base=4, budget=3e9)
    assert result.converged
    assert ce.mismatch(result, wave, samples=8192) <= 1e-4
