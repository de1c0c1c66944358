import numpy as np
import pytest
from geometry_checks import (
    assert_clean,
    ball,
    enclosed,
    euler_characteristic,
    joints,
    on_box,
    order,
    scattered,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import contourest as ce
from contourest.analysis.contours.lookup import Lookup, distinct
from contourest.space.reading import read_domain
from problems.analytic import STYBLINSKI_TANG, drop_wave, styblinski_tang

RULES = [{"levels": 3, "base": 4, "degree": degree} for degree in (1, 2, 3, 4)] + [{"tol": 1e-3}]
rules = pytest.mark.parametrize("rule", RULES, ids=str)
seeded = settings(max_examples=60, deadline=None, derandomize=True, database=None)


def torus(x):
    return np.hypot(np.hypot(x[:, 0], x[:, 1]) - 0.6, x[:, 2] - 0.02) - 0.25


@pytest.mark.slow
@pytest.mark.parametrize("rule", [RULES[0], RULES[-1], {"levels": 1, "base": 4, "degree": 2}])
@pytest.mark.parametrize(
    ("f", "euler", "area", "volume"),
    [
        (ball(0.6), 2, 4 * np.pi * 0.6**2, 4 / 3 * np.pi * 0.6**3),
        (torus, 0, 4 * np.pi**2 * 0.6 * 0.25, 2 * np.pi**2 * 0.6 * 0.25**2),
    ],
)
def test_closed_surfaces(f, euler, area, volume, rule):
    contour = on_box(f, 3, **rule).contour()
    assert_clean(contour)
    assert euler_characteristic(contour) == euler
    assert len(contour.components()) == 1
    assert contour.measure == pytest.approx(area, rel=0.015)
    assert enclosed(contour) == pytest.approx(volume, rel=0.025)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "rule"),
    [
        (STYBLINSKI_TANG.model, {"criterion": ce.APriori(3, R=1.5, uniform_levels=0)}),
        (styblinski_tang, {"tol": 1e-2}),
    ],
)
def test_styblinski_tang_is_open_only_at_the_walls(model, rule):
    result = ce.estimate(model, [(-5, 5)] * 3, engine="lattice", **rule)
    contour = result.contour()
    assert_clean(contour, result.bounds)
    assert np.abs(styblinski_tang(contour.points)).mean() < 5e-3


@pytest.mark.slow
@pytest.mark.parametrize(("degree", "base", "last"), [(1, 8, 2e-3), (2, 3, 1e-4)])
def test_a_spheres_area_and_volume_converge(degree, base, last):
    runs = [on_box(ball(0.7), 3, levels, base=base, degree=degree) for levels in range(5 - degree)]
    contours = [result.contour() for result in runs]
    for errors in (
        [contour.measure / (4 * np.pi * 0.7**2) - 1 for contour in contours],
        [enclosed(contour) / (4 / 3 * np.pi * 0.7**3) - 1 for contour in contours],
    ):
        assert order(errors) > degree + 0.7
        assert abs(errors[-1]) < last


@pytest.mark.slow
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_a_curve_is_about_as_accurate_as_its_result(degree):
    """The largest distance from the true circle, at the segments' midpoints."""
    errors = []
    for levels in range(3):
        result = on_box(ball(0.7), 2, levels, base=6, degree=degree)
        contour = result.contour()
        errors.append(np.abs(ball(0.7)(contour.points[contour.cells].mean(axis=1))).max())
        angle = np.linspace(0, 2 * np.pi, 5000)
        own = np.abs(result(0.03 + 0.7 * np.column_stack([np.cos(angle), np.sin(angle)]))).max()
        assert errors[-1] < 3 * own
    assert order(errors) > degree + 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    "rule", [{"tol": 1e-4}, {"criterion": ce.APriori(3, R=1.5, uniform_levels=0), "base": 256}]
)
def test_drop_wave_gives_closed_rings(rule):
    contour = ce.estimate(drop_wave, [(-5, 5)] * 2, engine="lattice", **rule).contour()
    assert_clean(contour)
    lines = contour.polylines()
    assert len(lines) == len(contour.components()) == 15
    assert all((line[0] == line[-1]).all() for line in lines)
    assert contour.measure == pytest.approx(185.0, rel=1e-3)
    lengths = [np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in lines]
    assert sum(lengths) == pytest.approx(contour.measure)


def test_tolerance_sets_the_distance_from_the_interpolant():
    result = on_box(lambda x: (x**2).sum(axis=1) - 0.5, 2, 0, base=2, degree=2)
    for tolerance in (1e-2, 1e-4, 1e-6):
        contour = result.contour(tolerance)
        gap = np.abs(ball(0.5**0.5, 0)(contour.points[contour.cells].mean(axis=1))).max() / 2
        assert tolerance / 10 < gap < 2 * tolerance
        assert np.abs(result(contour.points)).max() < 1e-8


@pytest.mark.slow
@rules
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_threshold_on_nodes(rule, dim, sign):
    result = on_box(lambda x: sign * x[:, 0], dim, **rule)
    contour = result.contour()
    assert_clean(contour, result.bounds)
    assert np.abs(contour.points[:, 0]).max() < 1e-15
    assert contour.measure == pytest.approx(2 ** (dim - 1))
    if dim == 2:
        (line,) = contour.polylines()
        assert (sign * np.diff(line[:, 1]) > 0).all()  # the region is on the left


@rules
@pytest.mark.parametrize("centre", [1 / 3, 0])
def test_a_saddle(rule, centre):
    result = on_box(lambda x: (x - centre).prod(axis=1), 2, **rule)
    contour = result.contour()
    assert_clean(contour, result.bounds, manifold=False)
    assert contour.measure == pytest.approx(4, rel=0.01)
    assert np.abs(contour.points - centre).min(axis=1).max() < 1e-6
    assert sum(len(line) - 1 for line in contour.polylines()) == len(contour.cells)


@rules
def test_a_plateau_gives_one_ring(rule):
    contour = on_box(lambda x: np.maximum(ball(0.5, 0)(x), 0), 2, **rule).contour()
    assert_clean(contour)
    assert len(contour.polylines()) == 1
    assert np.abs(ball(0.5, 0)(contour.points)).max() < np.sqrt(2) / 16  # a cell
    assert np.pi * (0.5 - np.sqrt(2) / 16) ** 2 < enclosed(contour) <= np.pi / 4


@rules
@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.ones(len(x)),
        lambda x: np.zeros(len(x)),
        lambda x: np.abs(x[:, 0]),
        lambda x: np.minimum(ball(0.5, 0)(x), 0),
    ],
    ids=["outside", "on the threshold", "no thickness", "a plateau around"],
)
def test_no_boundary_gives_an_empty_contour(f, dim, rule):
    contour = on_box(f, dim, **rule).contour()
    assert contour.points.shape == contour.cells.shape == (0, dim)
    assert contour.measure == 0
    assert contour.components() == []
    assert dim == 1 or contour.polylines() == []


def test_roots_on_a_line():
    result = ce.estimate(lambda x: np.sin(x[:, 0]), [(1, 20)], tol=1e-9, engine="lattice")
    assert result.contour().points[:, 0] == pytest.approx(np.pi * np.arange(1, 7), abs=1e-7)
    close = on_box(lambda x: (x[:, 0] - 0.3) ** 2 - 1e-6, 1, 0, base=1, degree=2).contour()
    assert close.points[:, 0] == pytest.approx([0.299, 0.301])


@pytest.mark.slow
@rules
def test_the_defined_half_of_a_circle_is_kept(rule):
    f = lambda x: np.where(x[:, 0] > 0.1, np.nan, ball(0.6, 0)(x))  # noqa: E731
    contour = on_box(f, 2, on_error="skip", **rule).contour()
    assert len(contour.polylines()) == 1
    assert contour.points[:, 0].max() <= 0.1
    assert np.abs(ball(0.6, 0)(contour.points)).max() < 3e-3
    assert contour.measure == pytest.approx(1.2 * (np.pi / 2 + np.arcsin(1 / 6)), rel=0.04)


@pytest.mark.parametrize("rule", [{"tol": 1e-4}, {"criterion": ce.APriori(4)}])
def test_a_curve_that_runs_into_failures(rule):
    def f(x):
        with np.errstate(invalid="ignore"):
            return x[:, 1] - np.sqrt(9 - x[:, 0] ** 2)

    contour = ce.estimate(f, [(-4, 4)] * 2, on_error="skip", engine="lattice", **rule).contour()
    assert len(contour.polylines()) == 1
    assert np.abs(contour.points[:, 0]).max() <= 3
    assert np.abs(ball(3, 0)(contour.points)).max() < 0.02
    assert contour.measure == pytest.approx(3 * np.pi, rel=0.02)


def test_units_and_threshold_do_not_change_the_contour():
    bounds = np.array([(1e6, 1e6 + 4), (-1e-9, 3e-9)])
    unit = lambda x: 2 * (x - bounds[:, 0]) / np.diff(bounds)[:, 0] - 1  # noqa: E731
    rule = {"criterion": ce.APriori(0), "base": 9, "degree": 2, "engine": "lattice"}
    plain = ce.estimate(ball(0.6), [(-1, 1)] * 2, **rule).contour()
    scaled = ce.estimate(lambda x: 1e20 * (ball(0.6)(unit(x)) + 1), bounds, threshold=1e20, **rule)
    assert unit(scaled.contour().points) == pytest.approx(plain.points, abs=1e-8)


@pytest.mark.slow
@seeded
@given(st.integers(0, 2**32), st.integers(1, 3), st.integers(1, 4), st.booleans())
def test_any_values_on_any_grid_give_clean_geometry(seed, dim, degree, ties):
    rng = np.random.default_rng(seed)
    domain = read_domain([(-1, 1)] * dim, rng.integers(1, 3 if dim == 3 else 5, dim).tolist())

    def noise(x):
        return rng.integers(-1, 2, len(x)) * 1.0 if ties else rng.standard_normal(len(x))

    result = scattered(domain, noise, degree, rng, rounds=2 if dim == 3 else 4)
    assert_clean(result.contour(0.1 if dim == 3 else 0.01), result.bounds, manifold=not ties)


@pytest.mark.slow
@seeded
@given(st.integers(0, 2**32), st.integers(2, 3), st.integers(1, 3))
def test_a_plane_through_nodes_is_exact_on_any_grid(seed, dim, degree):
    rng = np.random.default_rng(seed)
    normal = np.append(rng.integers(-1, 2, dim - 1), 2 * dim) / 3
    result = scattered(read_domain([(-1, 1)] * dim, 2), lambda x: x @ normal, degree, rng)
    contour = result.contour()
    assert_clean(contour, result.bounds)
    assert contour.measure == pytest.approx(2 ** (dim - 1) * np.linalg.norm(normal) / normal[-1])
    assert np.abs(contour.points @ normal).max() < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_sphere_stays_a_sphere_where_sizes_jump(seed):
    rng = np.random.default_rng(seed)
    result = scattered(read_domain([(-1, 1)] * 3, 4), ball(0.7), 1 + seed, rng, rounds=3)
    contour = result.contour(2e-3)
    assert (joints(contour)[1] == 2).all()
    assert euler_characteristic(contour) == 2
    assert enclosed(contour) == pytest.approx(result.volume, rel=0.04)


def test_keys_that_differ_only_in_their_low_bits_stay_apart():
    rng = np.random.default_rng(0)
    keys = (rng.integers(0, 4, 500) << 60 | rng.integers(0, 100, 500)).astype(np.uint64)
    for ours, numpys in zip(distinct(keys), np.unique(keys, True, True), strict=True):
        assert (ours == numpys).all()
    known = np.unique(keys[:100])
    expected = np.where(np.isin(keys, known), np.searchsorted(known, keys), -1)
    assert (Lookup(known).find(keys) == expected).all()


def test_refusals():
    with pytest.raises(ce.ContourestError, match="1 to 3 axes"):
        on_box(ball(0.5), 4, 0, base=2).contour()
    with pytest.raises(ce.ContourestError, match="tolerance must be"):
        on_box(ball(0.5), 2, 0).contour(0)
    with pytest.raises(ce.ContourestError, match="fit in memory"):
        on_box(ball(0.5), 3, 0).contour(1e-15)
    with pytest.raises(ce.ContourestError, match="polylines need 2 axes"):
        on_box(ball(0.5), 3, 0).contour().polylines()
