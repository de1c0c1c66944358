"""The distribution of a fit's error, and its calibration, on errors whose right size is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from contourest.integration import mismatch
from contourest.surrogates import calibration
from contourest.surrogates.forecast import RARE, Forecast, band_score, inner_side, wrong_side
from contourest.surrogates.gaussian_process.likelihood import pattern_belief
from contourest.surrogates.gaussian_process.surrogate import GaussianProcess
from contourest.surrogates.patch import Patch
from contourest.surrogates.surrogate import FitOptions, Surrogate
from contourest.surrogates.training import TrainingData

LINE = np.zeros(1), np.ones(1)


def forecast(mean, usual=1.0, rare=5.0):
    mean = np.array(mean, float)
    return Forecast(mean, np.full(len(mean), usual), np.full(len(mean), rare))


def test_the_probability_is_that_of_a_mixture_of_two_laplace_variables():
    mean = np.array([-40, -3, -1e-9, 0, 0.5, 8, 200])
    truth = (1 - RARE) * stats.laplace.cdf(0, mean, 1) + RARE * stats.laplace.cdf(0, mean, 5)
    assert inner_side(forecast(mean).score) == pytest.approx(truth, rel=1e-9)


@pytest.mark.filterwarnings("error")
def test_a_score_keeps_the_side_of_any_mean():
    mean = np.array([-1e308, -1e-300, 0, 1e-300, 1e308])
    for size in (0.0, 1.0, 1e308):
        assert ((forecast(mean, size, size).score > 0) == (mean > 0)).all()


@pytest.mark.parametrize("rare", [1.0, 5.0])
def test_the_band_holds_all_of_many_errors_with_its_confidence(rare):
    rng, shape = np.random.default_rng(0), (4000, 100)
    errors = rng.laplace(size=shape) * np.where(rng.random(shape) < RARE, rare, 1)
    reach = forecast([0.0], rare=rare).reach(band_score(0.95, 100))
    assert np.mean((np.abs(errors) < reach).all(axis=1)) == pytest.approx(0.95, abs=0.015)


def test_local_inflation_follows_the_errors_of_the_values_that_a_point_rests_on():
    std, weights = np.linspace(1, 2, 20), np.repeat(np.eye(2), 10, axis=0)
    error = std * np.repeat([3.0, -0.5], 10)
    assert calibration.local_inflation(weights, error, std) == pytest.approx([3, 0.5], rel=0.03)


def fitted(x, y, **changes):
    return GaussianProcess.fit(replace(TrainingData.exact(x, y), **changes), FitOptions(*LINE))


def test_the_weights_give_the_move_of_the_mean_when_a_value_is_left_out():
    x, probes = np.linspace(0, 1, 9)[:, None], np.array([[0.3], [0.97]])
    whole = fitted(x, np.abs(x[:, 0] - 0.4) - 0.2).posterior
    moves = whole.predict_weighted(probes)[2][-1] * abs(whole.left_out.error[-1])
    assert moves == pytest.approx(
        abs(whole.mean(probes) - whole.of_first(8).mean(probes)), abs=1e-7
    )


def test_the_rare_error_does_not_vanish_at_an_exact_value():
    x = np.linspace(0, 1, 30)[:, None]
    found = fitted(x, x[:, 0] - 0.5 + 0.01 * np.sin(200 * x[:, 0] ** 2)).forecast(x)
    assert found.usual.max() < 1e-5 and found.rare.min() > 1e-3


def test_a_steep_front_leaves_a_flat_part_far_from_the_threshold_certain():
    x = np.sort(np.random.default_rng(0).random((40, 1)), axis=0)
    fit = fitted(x, np.tanh((x[:, 0] - 0.8) / 0.01) + 0.05 * x[:, 0])
    assert np.abs(fit.forecast(np.linspace(0, 0.6, 200)[:, None]).score).min() > band_score(
        0.95, 40
    )


def test_the_usual_error_of_noisy_values_is_not_bound_by_their_variation():
    flat, around = forecast([0.1]), np.full((1, 4), 0.1)
    assert calibration.within_variation(flat, around, is_exact=False).usual == 1
    assert calibration.within_variation(flat, around, is_exact=True).usual == 0


def test_a_step_is_fitted_as_one_region_and_not_in_stripes():
    rng = np.random.default_rng(0)
    x = np.c_[np.r_[rng.random(15), 0.7 + 0.003 * rng.normal(size=25)], rng.random(40)]
    fit = GaussianProcess.fit(
        TrainingData.exact(x, np.sign(x[:, 0] - 0.7)), FitOptions(np.zeros(2), np.ones(2))
    )
    probes = rng.random((4000, 2))
    assert (
        np.abs(probes[(fit.mean(probes) > 0) != (probes[:, 0] > 0.7), 0] - 0.7).max(initial=0)
        < 0.01
    )


@pytest.mark.parametrize("truth", [1.0, 2.0, 4.0])
def test_sharpness_finds_how_much_surer_the_signs_are(truth):
    rng = np.random.default_rng(0)
    predicted = rng.uniform(-1, 1, 20_000)
    chance = wrong_side(truth * predicted / calibration.MEAN_SIZE)
    values = np.where(rng.random(20_000) < chance, -predicted, predicted)
    assert calibration.sharpness(values, predicted, 1.0) == pytest.approx(truth)


@pytest.mark.parametrize("freedom", [1, 4, 60])
def test_an_uncertain_noise_widens_the_error_as_students_distribution_does(freedom):
    truth = stats.t(freedom + 2).expect(abs) / calibration.MEAN_SIZE
    assert calibration.student_factor(freedom) == pytest.approx(truth)


def test_caution_settles_at_the_size_of_the_errors_and_never_below_one():
    errors, caution = np.abs(np.random.default_rng(0).normal(size=5000)), 1.0
    for _ in range(10):
        caution = calibration.caution(caution, 3 * errors)
    assert caution == pytest.approx(3, rel=0.03)
    assert calibration.caution(1.0, errors / 10) == 1
    assert calibration.caution(1.0, np.array([1e9])) < 2.5


def test_a_pattern_is_believed_only_if_it_gains_more_than_noise_would():
    assert pattern_belief(0.0) < 0.15 and pattern_belief(10.0) > 0.999


class Slope(Surrogate):
    """The margin x - 1/2, known to a millionth."""

    fit = covariance = None

    def predict(self, x):
        return x[:, 0] - 0.5, np.full(len(x), 1e-6)


def test_a_zone_that_no_point_hits_is_widened_to_the_right_integral():
    x = (np.arange(2000)[:, None] + 0.5) / 2000
    points, slope = mismatch.WeightedPoints(x, np.full(2000, 1 / 2000)), Slope(np.arange(1), x[:1])
    sizes = slope.forecast(np.array([[0.5]]))
    mean_error = (1 - RARE) * sizes.usual[0] + RARE * sizes.rare[0]
    assert points.risk(slope, 1.0, Patch(*LINE), None).total == pytest.approx(mean_error, rel=0.01)
