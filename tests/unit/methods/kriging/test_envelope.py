"""Fits to the least of smooth pieces and to capped values, against the pieces themselves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from contourest.methods.kriging.half_spaces import filling_most
from contourest.surrogates.envelope.caps import NO_CAPS, with_caps
from contourest.surrogates.envelope.surrogate import Envelope
from contourest.surrogates.gaussian_process.bounds import within_bounds
from contourest.surrogates.gaussian_process.surrogate import GaussianProcess
from contourest.surrogates.surrogate import FitOptions
from contourest.surrogates.training import TrainingData

OPTIONS = FitOptions(np.zeros(2), np.ones(2))
SITES, PROBES = (stats.qmc.Sobol(2, rng=seed).random(n) for seed, n in ((0, 64), (1, 1024)))


def smooth(x):
    return np.sin(2 * x[:, 0]) + x[:, 1] ** 2 - 0.8


def pieces(x):
    return np.array([smooth(x), 1.1 - 2 * x[:, 0] + 0.3 * x[:, 0] * x[:, 1]])


def fitted(f, kind=Envelope):
    return kind.fit(TrainingData.exact(SITES, f(SITES)), OPTIONS)


def worst_error(fit, f):
    return np.abs(fit.to_margin(fit.mean(PROBES)) - f(PROBES)).max()


@pytest.mark.parametrize(("outermost", "sense"), [(np.min, 1), (np.max, -1)])
def test_each_site_goes_to_the_piece_that_gave_its_value(outermost, sense):
    def f(x):
        return outermost(pieces(x), axis=0)

    fit, on_first = fitted(f), f(SITES) == smooth(SITES)
    assert fit.diagnostics.sense == sense
    assert sorted(each.exact_rows.tolist() for each in fit.pieces.fits) == sorted(
        np.flatnonzero(each).tolist() for each in (on_first, ~on_first)
    )
    assert worst_error(fit, f) < worst_error(fitted(f, GaussianProcess), f) / 20


def test_a_smooth_margin_and_noisy_values_get_one_plain_process():
    assert type(fitted(smooth)) is GaussianProcess
    data = TrainingData.exact(SITES, pieces(SITES).min(axis=0))
    noisy = replace(data, known=np.full(len(SITES), 1e-6), noisy=True)
    assert type(Envelope.fit(noisy, OPTIONS)) is GaussianProcess


@pytest.mark.parametrize("caps", [(0, np.inf), (-0.2, np.inf), (-np.inf, 1e-3), (-0.3, 0.4)])
def test_a_capped_margin_is_fitted_through_its_cap(caps):
    def f(x):
        return smooth(x).clip(*caps)

    fit = fitted(f)
    assert fit.pieces.caps == caps
    assert worst_error(fit, f) < 0.01
    assert np.mean((fit.mean(PROBES) <= 0) != (smooth(PROBES) <= 0)) < 2e-3


def test_a_cap_that_hides_the_threshold_is_none():
    assert with_caps(TrainingData.exact(SITES, smooth(SITES).clip(0.1, None)))[1] == NO_CAPS


def test_a_jump_to_a_plateau_is_no_cap():
    assert type(fitted(lambda x: np.where(x[:, 0] > 0.6, 5, smooth(x)))) is GaussianProcess


@pytest.mark.parametrize("score", [-2, 0, 0.9])
def test_one_bound_gives_the_moments_of_a_truncated_normal(score):
    data = TrainingData.exact(SITES[:6], np.sin(9 * SITES[:6].sum(axis=1)))
    before, x = GaussianProcess.fit(data, OPTIONS).posterior.factorised(), SITES[6:7]
    mean, std = before.predict(x)
    bound = replace(TrainingData.exact(x, before.warp.invert(mean - score * std)), bound=np.ones(1))
    after, used, loss = within_bounds(before, bound)
    truth = stats.truncnorm(-score, np.inf, mean[0], std[0])
    assert used.tolist() == [0] and loss == pytest.approx(-stats.norm.logcdf(score))
    assert np.ravel(after.factorised().predict(x)) == pytest.approx([truth.mean(), truth.std()])


def test_a_new_value_on_either_piece_is_no_surprise_but_one_below_both_is():
    fit, x = fitted(lambda x: pieces(x).min(axis=0)), PROBES[:64]
    values = pieces(x).min(axis=0)
    assert np.median(fit.surprises(TrainingData.exact(x, values))) < 3
    assert fit.surprises(TrainingData.exact(x, values - 0.1)).min() > 10


def test_points_fill_most_half_spaces_on_many_axes():
    found = filling_most(np.zeros((1, 5)), radius=3, reach=5.2, left=0.05, most=100)
    normals = stats.uniform_direction(5).rvs(5000, random_state=1)
    assert 0.03 < (normals @ found.T < 3).all(axis=1).mean() < 0.1
    assert len(filling_most(np.zeros((1, 5)), radius=3, reach=5.2, left=0.05, most=4)) == 4
