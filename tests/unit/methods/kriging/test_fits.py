"""One fit and its risk, against finite differences, scikit-learn and closed forms."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from properties import quick, seeds

from contourest.integration.chords import along_chords
from contourest.integration.risk import Risk
from contourest.methods.kriging.acquisition.lookahead import best_points
from contourest.methods.kriging.coverage import emptiest_points
from contourest.surrogates.forecast import Forecast, wrong_side
from contourest.surrogates.gaussian_process.kernels import KERNELS, Additive, Gaussian, Matern
from contourest.surrogates.gaussian_process.posterior import Posterior
from contourest.surrogates.gaussian_process.surrogate import GaussianProcess
from contourest.surrogates.gaussian_process.warping import LOG_BELOW, OutputWarp
from contourest.surrogates.surrogate import FitOptions
from contourest.surrogates.training import TrainingData

SQUARE = np.zeros(2), np.ones(2)


def fitted(x, y, known=0.0, unknown=0.0):
    ones, corner = np.ones(len(x)), np.ones(x.shape[1])
    noise = {"known": known * ones, "unknown": unknown * ones, "noisy": bool(known or unknown)}
    data = replace(TrainingData.exact(x, y), **noise)
    return GaussianProcess.fit(data, FitOptions(0 * corner, corner))


def points(count, dim=2):
    return np.random.default_rng(0).random((count, dim))


@quick
@given(st.sampled_from(KERNELS), st.integers(1, 4), seeds)
def test_sensitivities_are_the_derivatives_of_the_correlation(kernel, dim, seed):
    rng = np.random.default_rng(seed)
    u, weights, inverse = rng.normal(size=(7, dim)), rng.normal(size=7), rng.normal(size=(7, 7))
    inverse += inverse.T
    moved, traces = kernel.sensitivities(u, 0.3, weights, inverse)
    for k, step in enumerate(1e-6 * np.eye(dim + 1)):
        up, down = (
            kernel.correlation(*[u * np.exp(-s[:-1])] * 2, 0.3 * np.exp(s[-1]))
            for s in (step, -step)
        )
        assert moved[:, k] == pytest.approx((up - down) / 2e-6 @ weights, abs=1e-6)
        assert traces[k] == pytest.approx(np.sum((up - down) / 2e-6 * inverse), abs=1e-6)


@pytest.mark.slow
def test_the_posterior_is_scikit_learns_with_a_vague_mean():
    process = pytest.importorskip("sklearn.gaussian_process")
    x, probes, kernels = points(40), points(50)[40:], process.kernels
    y = np.abs(x[:, 0] - 0.4) + x[:, 1] + 0.01 * np.random.default_rng(1).normal(size=40)
    fit = fitted(x, y, known=1e-4).posterior
    variance = (fit.warp.unit * fit.std) ** 2
    nu = np.inf if isinstance(fit.kernel, Gaussian) else fit.kernel.derivatives + 0.5
    kernel = variance * kernels.Matern(fit.length_scales, nu=nu) + kernels.ConstantKernel(1e5)
    theirs = process.GaussianProcessRegressor(kernel, alpha=1e-4, optimizer=None).fit(x, y)
    expected = theirs.predict(probes, return_std=True)
    np.testing.assert_allclose(fit.warp.unit * np.array(fit.predict(probes)), expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("f", "kind"),
    [
        (lambda u, v: np.sin(5 * u + 4 * v) + np.cos(6 * u - 5 * v), Gaussian),
        (lambda u, v: np.sin(9 * u) + np.exp(np.cos(7 * v)), Additive),
        (lambda u, v: np.abs(u - v) + np.abs(u + v - 1) - 0.5, Matern),
    ],
)
def test_the_kernel_is_learnt(f, kind):
    x = points(70)
    assert isinstance(fitted(x, f(*x.T)).posterior.kernel, kind)


def test_an_unused_axis_gets_a_long_length():
    x = points(40, 3)
    lengths = fitted(x, np.sin(4 * x[:, 0] + 3 * x[:, 1])).diagnostics.length_scales
    assert lengths[2] > 100 * lengths[:2].max()


def test_an_exponential_is_fitted_in_its_logarithm():
    x = points(240)
    y = np.exp(20 * np.sin(2 * x[:, 0] + x[:, 1] ** 2) + 5) - 1
    fit = fitted(x[:40], y[:40])
    assert np.median(np.abs(fit.to_margin(fit.mean(x[40:])) / y[40:] - 1)) < 0.01


@quick
@given(st.integers(0, 3), st.floats(-0.99, 50), st.floats(1e-200, 1e200))
def test_a_warp_keeps_the_side_and_has_its_inverse_and_slope(shape, u, unit):
    scaling = OutputWarp(shape, unit)
    offset = unit * (-1 if shape == LOG_BELOW else 1) * (round(u, 3) + np.array([0, -1e-6, 1e-6]))
    value = scaling.apply(offset)
    assert np.array_equal(np.sign(value), np.sign(offset))
    assert scaling.invert(value) == pytest.approx(offset, rel=1e-9, abs=0)
    slope = (value[2] - value[1]) / (offset[2] - offset[1])
    assert scaling.log_slope(offset)[0] == pytest.approx(np.log(slope), abs=1e-4)


def test_an_unknown_noise_is_learnt():
    x = points(200)
    fit = fitted(x, np.sin(3 * x.sum(axis=1)) + np.random.default_rng(1).normal(0, 0.1, 200), 0, 1)
    assert fit.diagnostics.noise.std == pytest.approx(0.1, rel=0.15)


class Known:
    """A surrogate with a given mean, and errors of the same mean size everywhere."""

    def __init__(self, mean, deviation):
        self.forecast = lambda x, caution: Forecast(mean(x), *np.full((2, len(x)), deviation))
        self.x, self.mean = points(100), mean
        self.diagnostics = SimpleNamespace(is_constant=False)


@pytest.mark.parametrize("deviation", [1e-2, 1e-5, 1e-8])
def test_the_risk_of_a_circle_is_its_length_times_the_mean_error(deviation):
    circle = Known(lambda x: np.hypot(*(x - 0.5).T) - 0.3, deviation)
    risk = along_chords(circle, 1.0, SQUARE, 2000, np.random.default_rng(0))
    expected = 2 * np.pi * 0.3 * deviation
    assert risk.mass.sum() == pytest.approx(expected, rel=0.1)
    thinned = risk.thinned(np.random.default_rng(0))
    assert len(thinned.x) < 300 and thinned.mass.sum() == pytest.approx(risk.mass.sum())


def test_a_valley_that_touches_the_threshold_between_knots_counts():
    valley = Known(lambda x: (x[:, 0] - 0.4321) ** 2, 1e-6)
    risk = along_chords(valley, 1.0, SQUARE, 1000, np.random.default_rng(0))
    t = np.linspace(-0.4321, 0.5679, 10**6)
    assert risk.mass.sum() == pytest.approx(wrong_side(t**2 / 1e-6).mean(), rel=0.35)


def test_a_batch_spreads_out_and_keeps_clear_of_pending_points():
    x, zeros = np.array([[0.0], [1.0]]), np.zeros(2)
    posterior = Posterior(x, Gaussian(), np.array([0.1]), 1, OutputWarp(0, 1), 0, 1, zeros, zeros)
    fit = GaussianProcess(np.arange(2), x, posterior)
    risk = Risk(np.linspace(0, 1, 101)[:, None], np.ones(101))
    chosen = best_points(fit, risk, 3, np.array([[0.5]]))
    assert np.diff(np.sort(np.r_[0, 0.5, 1, chosen[:, 0]])).min() > 0.08


def test_exploring_fills_the_largest_gap_unless_another_is_more_irregular():
    taken, candidates = np.array([[0.0], [0.6], [1.0]]), np.linspace(0, 1, 101)[:, None]
    assert emptiest_points(taken, candidates, np.ones(101), 1) == pytest.approx(0.3)
    interest = 1 + 2 * (candidates[:, 0] > 0.6)
    assert emptiest_points(taken, candidates, interest, 1) == pytest.approx(0.8)
