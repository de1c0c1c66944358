"""The region's volume and probability."""

import math

import numpy as np
import pytest
from geometry_checks import ball, on_box
from scipy import stats

import contourest as ce


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "tol"), [(1, 1e-9), (2, 1e-6), (3, 1e-5), (4, 1e-3), (5, 1e-3)])
def test_a_balls_volume_is_within_tol(dim, tol):
    result = on_box(ball(0.8), dim, tol=tol)
    assert result.converged
    exact = math.pi ** (dim / 2) / math.gamma(dim / 2 + 1) * 0.8**dim
    assert abs(result.volume - exact) < tol * 2**dim


@pytest.mark.slow
def test_six_axes():
    result = on_box(lambda x: (x**2).sum(axis=1) - 0.81, 6, 0, base=2, degree=2)
    assert result.volume == pytest.approx(math.pi**3 / 6 * 0.9**6, rel=3e-3)


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
@pytest.mark.parametrize("index", [0.5, -5.0])
def test_a_half_space_under_normals_even_far_in_the_tail(dim, index):
    normal = np.arange(1, dim + 1) * (-1) ** np.arange(dim)
    f = lambda x: x @ normal / np.linalg.norm(normal)  # noqa: E731
    rule = {"criterion": ce.APriori(0), "base": 12, "engine": "lattice"}
    result = ce.estimate(f, [(-9, 9)] * dim, threshold=index, **rule)
    found = result.probability([stats.norm()] * dim)
    assert found == pytest.approx(stats.norm.cdf(index), rel=1e-3 if index > 0 else 0.02)


@pytest.mark.parametrize("scale", [0.15, 0.001])
def test_a_disk_under_normals_however_narrow(scale):
    result = on_box(lambda x: (x**2).sum(axis=1) - (1.5 * scale) ** 2, 2, tol=1e-8)
    found = result.probability([stats.norm(0, scale), stats.Normal(mu=0, sigma=scale)])
    assert found == pytest.approx(stats.chi2(2).cdf(1.5**2), abs=2e-4)


def test_densities_that_jump_or_are_unbounded():
    result = ce.estimate(lambda x: x[:, 0] - x[:, 1], [(0, 1), (0, 2)], engine="lattice")
    # P(X <= Y) = E[sqrt(Y)] for X of cdf sqrt(x), and Y uniform on (0.1, 0.7).
    exact = 2 / 3 * (0.7**1.5 - 0.1**1.5) / 0.6
    found = result.probability([stats.beta(0.5, 1), stats.uniform(0.1, 0.6)])
    assert found == pytest.approx(exact, rel=1e-6)


def test_uniform_distributions_give_the_volume():
    result = on_box(ball(0.7), 3, 1)
    found = result.probability([stats.uniform(-1, 2)] * 3)
    assert found == pytest.approx(result.volume / 8, rel=1e-4)


def test_what_lies_outside_the_domain_is_reported():
    result = on_box(lambda x: x[:, 0], 1, 0)
    with pytest.warns(UserWarning, match="0.317 lies outside"):
        assert result.probability(stats.norm()) == pytest.approx(stats.norm.cdf(1) - 0.5)


@pytest.mark.parametrize(
    "bad", [stats.poisson(3), stats.norm(0, -1), stats.norm([0, 1]), stats.beta, "norm", 1.0]
)
def test_bad_distributions_are_refused(bad):
    result = on_box(ball(0.5), 2, 0)
    with pytest.raises(ce.ContourestError, match="distribution 1 must be a continuous"):
        result.probability([stats.norm(), bad])
    with pytest.raises(ce.ContourestError, match="each of the 2 axes"):
        result.probability([stats.norm()])
