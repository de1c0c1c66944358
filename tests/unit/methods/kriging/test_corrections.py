"""Each correction to the uncertainty, on made-up errors whose right factor is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

from contourest.integration import mismatch
from contourest.surrogates import corrections
from contourest.surrogates.gaussian_process.kernels import Gaussian, Matern
from contourest.surrogates.gaussian_process.posterior import Posterior
from contourest.surrogates.gaussian_process.surrogate import GaussianProcess
from contourest.surrogates.gaussian_process.warping import LINEAR, OutputWarp
from contourest.surrogates.patch import Patch
from contourest.surrogates.surrogate import FitOptions, Surrogate
from contourest.surrogates.tails import log_wrong_side, wrong_side, wrong_side_beyond
from contourest.surrogates.training import TrainingData

LINE = np.zeros(1), np.ones(1)


def test_the_heavy_tail_keeps_the_mean_error_and_matters_only_far_out():
    z = np.array([0.0, 1.0, 20.0])
    near, one, far = wrong_side(z) / np.exp(log_wrong_side(z))
    assert (near, one) == pytest.approx((1, 1), abs=0.01) and far > 1e6
    assert 2 * wrong_side_beyond(0.0) == pytest.approx(np.sqrt(2 / np.pi))
    assert wrong_side_beyond(2.0) == pytest.approx(integrate.quad(wrong_side, 2, np.inf)[0])


def test_local_inflation_follows_the_errors_nearby_unless_noise_hides_them():
    z, neighbours = np.repeat([3.0, 0.5], 10), np.repeat(np.arange(20).reshape(2, 10), 10, axis=0)
    assert corrections.local_inflation(z, np.ones(20), neighbours) == pytest.approx(z, rel=0.02)
    assert corrections.local_inflation(z, np.zeros(20), neighbours) == pytest.approx(1)


def test_a_rough_fit_to_noisy_values_is_widened_for_its_rounded_kink(monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.random((150, 1))
    zigzag = np.abs(3 * x[:, 0] % 1 - 0.5) + 0.005 * rng.normal(size=150)
    data = replace(TrainingData.exact(x, zigzag - 0.2), known=np.full(150, 0.005**2), noisy=True)
    corrected, factor = GaussianProcess.fit(data, FitOptions(*LINE)), corrections.ROUNDED_KINK
    monkeypatch.setattr(corrections, "ROUNDED_KINK", 1.0)
    plain = GaussianProcess.fit(data, FitOptions(*LINE))
    assert corrected.predict(x)[1] / plain.predict(x)[1] == pytest.approx(factor) and factor > 1


@pytest.mark.parametrize("truth", [1.0, 2.0, 4.0])
def test_sharpness_finds_how_much_surer_the_signs_are(truth):
    rng = np.random.default_rng(0)
    predicted = rng.uniform(-1, 1, 20_000)
    values = np.where(rng.random(20_000) < wrong_side(truth * predicted), -predicted, predicted)
    assert corrections.sharpness(values, predicted, 1.0, wrong_side) == pytest.approx(truth)


def test_caution_settles_at_the_size_of_the_errors_and_never_below_one():
    errors, caution = np.abs(np.random.default_rng(0).normal(size=5000)), 1.0
    for _ in range(10):
        caution = corrections.caution(caution, 3 * errors)
    assert caution == pytest.approx(3, rel=0.03)
    assert corrections.caution(1.0, errors / 10) == 1
    assert corrections.caution(1.0, np.array([1e9])) < 2.5


def test_a_pattern_is_believed_only_if_it_gains_more_than_noise_would():
    assert corrections.pattern_belief(0.0) < 0.15 and corrections.pattern_belief(10.0) > 0.999


def test_the_error_of_a_patch_that_is_buried_in_noise_is_doubled():
    assert [corrections.buried_factor(each) for each in (0.01, 0.06, 0.3)] == pytest.approx(
        [1, 1.5, 2]
    )


class Slope(Surrogate):
    """The margin x - 1/2, known to a millionth."""

    fit = covariance = None

    def predict(self, x):
        return x[:, 0] - 0.5, np.full(len(x), 1e-6)


def test_a_zone_that_no_point_hits_is_widened_to_the_right_integral():
    x = (np.arange(2000)[:, None] + 0.5) / 2000
    points = mismatch.WeightedPoints(x, np.full(2000, 1 / 2000))
    risk = points.risk(Slope(np.arange(1), x[:1]), 1.0, Patch(*LINE), None)
    assert risk.total == pytest.approx(1e-6 * np.sqrt(2 / np.pi), rel=0.01)


def process(kernel, inflation):
    x, zeros = np.linspace(0, 1, 6)[:, None], np.zeros(6)
    weights, warp = np.array([1.0, -1] * 3), OutputWarp(LINEAR, 1.0)
    posterior = Posterior(x, kernel, np.array([0.1]), 1.0, warp, 0.0, 1.0, weights, zeros)
    return GaussianProcess(np.arange(6), x, posterior, np.full(6, inflation))


@pytest.mark.parametrize(
    ("kernel", "kept"), [(Gaussian(), 1.0), (Matern(1), 0.6), (Matern(0), 0.3)]
)
def test_the_band_distrusts_a_smooth_fits_luck_and_doubles_at_a_kink(kernel, kept):
    result = process(kernel, inflation=0.3).for_result(np.arange(6), caution=2.0)
    assert result.inflation == pytest.approx(2 * kept)


def test_the_band_does_not_vanish_at_an_exact_value():
    fit = process(Gaussian(), inflation=1.0)
    typical = corrections.least_band_std(fit.posterior.left_out_errors())
    assert fit.predict(fit.x)[1].max() < 1e-5 and typical > 0.5
    assert fit.band(fit.x, reach=2.0)[1] == pytest.approx(2 * typical)


def test_the_rough_band_factor_fades_for_a_coarse_result():
    assert [corrections.rough_band_factor(each) for each in (1e-3, 0.1)] == [2, 1]


def test_the_band_factor_makes_a_gaussian_band_hold_for_laplace_errors():
    assert 2 * np.exp(log_wrong_side(1.96)) > 0.05
    assert 2 * np.exp(log_wrong_side(1.96 * corrections.BAND_FACTOR)) < 0.05


def test_only_points_between_the_two_sides_of_a_jump_are_beside_it():
    sites, x = np.linspace(0, 1, 20)[:, None], np.array([[0.1], [0.5], [0.9]])
    slope = sites[:, 0] - 0.5
    assert corrections.beside_jump(sites, np.sign(slope), np.ones(1), x).tolist() == [
        False,
        True,
        False,
    ]
    assert not corrections.beside_jump(sites, slope, np.ones(1), x).any()
