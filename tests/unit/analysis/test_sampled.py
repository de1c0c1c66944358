"""The integral of any cheap function on the unit cube."""

import numpy as np
import pytest
from closed_forms import half_space_probability, paraboloid_probability
from scipy import stats
from scipy.special import ndtri

import contourest as ce
from contourest.integration.sampled import integrate_sampled


def assert_found(found, truth):
    assert found.value == pytest.approx(truth, rel=0.01)
    assert abs(found.value - truth) < 1.5 * found.error < 0.015 * truth


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "dim"),
    [(half_space_probability, 20), (paraboloid_probability, 10)],
)
def test_a_rare_region_is_within_its_error(draw, dim):
    region = draw(dim, 1e-9, np.random.default_rng(dim))
    assert_found(integrate_sampled(lambda u: region.f(ndtri(u)), dim), region.measure)


@pytest.mark.slow
def test_every_failure_mode_counts_however_its_margin_is_scaled():
    normals = np.linalg.qr(np.random.default_rng(0).normal(size=(10, 3)))[0]
    margin = lambda u: ((6 - ndtri(u) @ normals) * [1, 5, 0.2]).min(axis=1)  # noqa: E731
    assert_found(integrate_sampled(margin, 10), 3 * stats.norm.sf(6))


def test_a_rare_complement_has_its_own_accuracy_and_holds_nan():
    margin = lambda u: np.where(u[:, 0] > 1 - 1e-6, np.nan, -1.0)  # noqa: E731
    assert_found(integrate_sampled(margin, 2).complement(), 1e-6)


@pytest.mark.parametrize("value", [-1.0, 0.0, 1.0, np.nan])
def test_a_constant_is_all_or_nothing(value):
    found = integrate_sampled(lambda u: np.full(len(u), value), 3)
    assert (found.value, found.error) == (value <= 0, 0)


@pytest.mark.slow
def test_a_kriging_fit_on_many_axes_gives_a_far_tail():
    f = lambda x: 6 - x.sum(axis=1) / np.sqrt(7)  # noqa: E731
    result = ce.estimate(f, [(-9, 9)] * 7, criterion=ce.Kriging(), budget=30)
    assert result.probability([stats.norm()] * 7) == pytest.approx(stats.norm.sf(6), rel=0.01)
