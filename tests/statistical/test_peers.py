"""The benchmark's error measure, against closed forms."""

import math
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import ConvexHull

import contourest as ce

sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))
from peers import exact
from peers.functions import TARGETS
from peers.measure import Gauge
from peers.tables import needed


def ball(radius, centre=0.0):
    return lambda x: np.linalg.norm(x - centre, axis=1) - radius


def polygon(sides, radius):
    angle = 0.1 + np.linspace(0, 2 * np.pi, sides + 1)
    return radius * np.column_stack([np.cos(angle), np.sin(angle)])


RADII = (0.4, 0.7)


@pytest.fixture(scope="module")
def discs():
    return {radius: Gauge(ball(radius), [(-1, 1), (-1, 1.5)], 256) for radius in RADII}


@pytest.mark.slow
@pytest.mark.parametrize("gap", [0.1, -1e-5, 1e-9])
def test_ring_is_resolved_however_thin(discs, gap):
    rings = {r: np.pi * abs((r + gap) ** 2 - r**2) / 5 for r in RADII}
    for r in RADII:
        assert discs[r].of_function(ball(r + gap)) == pytest.approx(rings[r], rel=0.02)


@pytest.mark.parametrize("sides", [5, 100, 30_000])
def test_inscribed_polygon(discs, sides):
    missing = (np.pi - sides / 2 * np.sin(2 * np.pi / sides)) / 5
    found = {r: exact.Answer(0, [polygon(sides, r)]).mismatch(discs[r]) for r in RADII}
    for r in RADII:
        assert found[r] == pytest.approx(missing * r**2, rel=0.1)


def test_missed_and_spurious_components_and_wrong_sides_count(discs):
    disc, area = discs[0.4], np.pi * 0.4**2 / 5
    assert disc.of_function(lambda x: np.ones(len(x))) == pytest.approx(area, rel=0.02)
    assert disc.of_function(lambda x: -ball(0.4)(x)) == pytest.approx(1, rel=0.01)
    assert exact.Answer(0, []).mismatch(disc) == pytest.approx(area, rel=0.02)
    extra = exact.Answer(0, [polygon(999, 0.4), polygon(999, 0.2) + np.array([0, 1.2])])
    assert extra.mismatch(disc) == pytest.approx(np.pi * 0.2**2 / 5, rel=0.03)


@pytest.mark.slow
def test_sphere_as_function_and_as_triangles():
    gauge = Gauge(ball(0.8), [(-1, 1)] * 3, 512)
    shell = 4 * np.pi * 0.8**2 * 1e-7 / 8
    assert gauge.of_function(ball(0.8 + 1e-7)) == pytest.approx(shell, rel=0.1)
    points = np.random.default_rng(0).normal(size=(2000, 3))
    hull = ConvexHull(0.8 * points / np.linalg.norm(points, axis=1, keepdims=True))
    missing = (4 / 3 * np.pi * 0.8**3 - hull.volume) / 8
    assert gauge.of_facets(hull.points[hull.simplices]) == pytest.approx(missing, rel=0.1)


@pytest.mark.slow
def test_agrees_with_the_papers_measure():
    target = TARGETS[0]
    result = ce.estimate(target.f, target.bounds, tol=1e-3, engine="lattice")
    along_lines = Gauge(target.f, target.bounds, 256).of_function(result)
    assert along_lines == pytest.approx(ce.mismatch(result, target.f, samples=2048), rel=0.15)


@pytest.mark.parametrize(("method", "order"), [("contourpy", 2), ("SciPy spline", 4)])
def test_grids_converge_at_their_order(method, order):
    branin = TARGETS[2]  # not symmetric, so swapped axes would show
    gauge, run = Gauge(branin.f, branin.bounds, 64), exact.METHODS[method].run
    coarse, fine = (run(branin, (cells + 1) ** 2).mismatch(gauge) for cells in (50, 200))
    assert math.log(coarse / fine, 4) == pytest.approx(order, abs=0.3)


def test_work_for_a_goal_follows_the_power_law():
    records = [{"work": work, "mismatch": 1 / work} for work in (10, 1000, 10**5)]
    assert needed(records, "work", 1e-4) == pytest.approx(1e4)
    assert needed(records, "work", 0.5) == 10
    assert needed(records, "work", 1e-6) == math.inf
