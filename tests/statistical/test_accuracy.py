"""Volumes and probabilities meet their stated accuracy, or warn."""

from dataclasses import replace

import numpy as np
import pytest
from closed_forms import PROBABILITIES, REACH, VOLUMES
from geometry_checks import on_box, scattered
from scipy import stats
from small_meshes import cubes, disk

import contourest as ce
from contourest.result import approximation_of
from contourest.space.reading import read_domain

pytestmark = pytest.mark.filterwarnings("error")
LARGEST = np.finfo(float).max


def cases(draws):
    """Every shape on few axes. On more, each takes seconds, and the shapes take turns."""
    for turn, draw in enumerate(draws):
        few = (1, 2) if "shell" in draw.__name__ else (1, 3)
        for dim in (*few, (6, 5, 4, 4, 5)[turn]):
            yield pytest.param(draw, dim, 1e-9, marks=[pytest.mark.slow] * (dim > 2))
        yield draw, 2, 1e-3


@pytest.mark.parametrize(("draw", "dim", "share"), list(cases(VOLUMES)))
def test_volumes_are_within_a_hundredth(draw, dim, share):
    region = draw(dim, share, np.random.default_rng(dim))
    result = region.interpolated(dim, 1, base=3 if dim < 4 else 1)
    assert result.volume / 2**dim == pytest.approx(region.measure, rel=0.01)


@pytest.mark.parametrize(("draw", "dim", "chance"), list(cases(PROBABILITIES)))
def test_probabilities_are_within_a_hundredth(draw, dim, chance):
    region = draw(dim, chance, np.random.default_rng(dim))
    result = region.interpolated(dim, REACH, base=3 if dim < 4 else 1)
    assert result.probability([stats.norm()] * dim) == pytest.approx(region.measure, rel=0.01)


def test_a_thin_strip_is_within_tol():
    f = lambda x: (x[:, 0] + 0.7 * x[:, 1] - 0.13) ** 2  # noqa: E731
    assert on_box(f, 2, threshold=1e-6, tol=1e-8).volume == pytest.approx(4e-3, abs=4e-8)


def test_a_reliability_near_one_keeps_the_digits_of_its_complement():
    result = ce.estimate(lambda x: x.sum(axis=1), [(-9, 9)] * 2, threshold=8.0, engine="lattice")
    found = 1 - result.probability([stats.norm()] * 2)
    assert found == pytest.approx(stats.norm.sf(8 / np.sqrt(2)), rel=0.01)


@pytest.mark.slow
def test_a_thin_ring_in_a_far_tail_on_a_mesh():
    inner, outer, scale = 0.5, 0.5005, 0.09
    f = lambda x: ((x**2).sum(axis=1) - inner**2) * ((x**2).sum(axis=1) - outer**2)  # noqa: E731
    result = scattered(read_domain(disk(), None), f, 4, np.random.default_rng(0), rounds=0)
    assert result.volume == pytest.approx(np.pi * (outer**2 - inner**2), rel=0.01)
    law = stats.rayleigh(scale=scale)
    found = result.probability([stats.norm(0, scale)] * 2)
    assert found == pytest.approx(law.sf(inner) - law.sf(outer), rel=0.01)


@pytest.mark.slow
def test_a_tiny_ball_on_a_mesh():
    domain = read_domain(cubes(3, 2, "hexahedron", jitter=0.3), None)
    f = lambda x: ((x - 0.3) ** 2).sum(axis=1) - 1e-6  # noqa: E731
    result = scattered(domain, f, 2, np.random.default_rng(0), rounds=0)
    assert result.volume == pytest.approx(4 / 3 * np.pi * 1e-9, rel=0.01)


@pytest.mark.slow
def test_a_narrow_density_on_a_mesh():
    result = scattered(
        read_domain(disk(), None), lambda x: x[:, 0] - 0.3, 1, np.random.default_rng(0)
    )
    found = result.probability([stats.norm(0.3001, 1e-4), stats.uniform(0.1, 1e-3)])
    assert found == pytest.approx(stats.norm.cdf(-1), rel=0.01)


@pytest.mark.slow
def test_a_certainty_on_a_mesh_is_one():
    domain = read_domain(disk(), None)
    result = scattered(domain, lambda x: x[:, 0] - 5, 1, np.random.default_rng(0), rounds=0)
    assert result.probability([stats.uniform(-0.3, 0.6)] * 2) == 1


def test_a_region_that_rounding_hides_is_reported():
    result = on_box(lambda x: (x[:, 0] - 0.123) ** 2 - 1e-18, 1, 0, base=1, degree=2)
    with pytest.warns(UserWarning, match="volume could not be integrated to 1%") as said:
        assert result.volume < 1e-7
    assert said[0].filename == __file__


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_touching_the_threshold_on_nodes_is_no_region(dim):
    assert on_box(lambda x: x[:, 0] ** 2, dim, 0, base=2, degree=2).volume == 0


@pytest.mark.parametrize(
    "law",
    [
        stats.truncate(stats.Normal(), 0, 6),
        stats.exp(0.2 * stats.Normal()),
        abs(stats.Normal()),
        stats.Mixture([stats.Uniform(a=0, b=0.5), stats.Normal(mu=1, sigma=1e-3)]),
        stats.Mixture([stats.Uniform(a=0, b=0.5), stats.Uniform(a=0.9, b=3)]),
        stats.foldnorm(0.5, scale=0.5),  # which SciPy inverts point by point
        stats.gamma(0.2, scale=0.3),
    ],
)
def test_every_kind_of_distribution(law):
    result = ce.estimate(lambda x: x[:, 0] - 1, [(0, 9)], engine="lattice")
    assert result.probability([law]) == pytest.approx(law.cdf(1), abs=1e-6)


@pytest.mark.slow
def test_a_wide_band_is_reported():
    laws = [stats.lognorm(0.5, scale=100), stats.lognorm(1.0, scale=2)]
    box = [(law.ppf(1e-9), law.isf(1e-9)) for law in laws]
    result = ce.estimate(lambda x: x[:, 0] / x[:, 1] - 1, box, engine="lattice")
    with pytest.warns(UserWarning, match="is uncertain"):
        result.probability(laws)
    logarithms = [stats.norm(np.log(100), 0.5), stats.norm(np.log(2), 1)]
    result = ce.estimate(lambda x: x[:, 0] - x[:, 1], np.log(box), engine="lattice")
    assert result.probability(logarithms) == pytest.approx(2.335e-4, rel=1e-3)


def with_values(result, change):
    grid = approximation_of(result)
    values = change(grid.values, grid.node_points())
    return replace(result, _approximation=replace(grid, values=values))


def measures(result, f):
    chance = result.probability([stats.norm(0, 0.15)] * 2)
    return result.volume, chance, ce.mismatch(result, f), result.contour(1e-3).measure


def disc(x):
    return np.hypot(x[:, 0] - 0.03, x[:, 1]) - 0.5


@pytest.mark.parametrize("factor", [1e200, 1e-200, 1e308])
def test_the_scale_of_f_does_not_matter(factor):
    result = on_box(disc, 2, 0, base=6, degree=2)
    scaled = with_values(result, lambda values, x: values * factor)
    assert measures(scaled, disc) == pytest.approx(measures(result, disc), rel=1e-6)


@pytest.mark.parametrize("degree", [2, 4])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_largest_float_acts_as_any_large_value(degree, sign):
    result = on_box(disc, 2, 0, base=6, degree=degree)
    large, largest = (
        with_values(result, lambda values, x, big=big: np.where(x[:, 0] > 0.3, sign * big, values))
        for big in (1e12, LARGEST)
    )
    assert measures(largest, disc)[:3] == pytest.approx(measures(large, disc)[:3], rel=1e-3)
    assert np.isfinite(largest.contour().points).all()
