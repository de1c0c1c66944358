"""Shapes with known answers, and what every contour must satisfy."""

import math
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest

import contourest as ce
from contourest.methods.grid.nodes import Nodes
from contourest.methods.piecewise import Piecewise
from contourest.space.cells import Cells

needs_fem = pytest.mark.skipif(
    not (find_spec("mfem") and find_spec("dolfinx")), reason="needs PyMFEM and DOLFINx"
)


def ball(radius, centre=0.03):
    return lambda x: np.linalg.norm(x - centre, axis=1) - radius


def on_box(f, dim, levels=None, **options):
    """A lattice run on [-1, 1]**dim; under the paper's rule if there are `levels`."""
    if levels is not None:
        options["criterion"] = ce.APriori(levels, c=0.3, uniform_levels=0)
    return ce.estimate(f, [(-1, 1)] * dim, **{"engine": "lattice"} | options)


def scattered(domain, f, degree, rng, rounds=3):
    """The interpolant of f on a random grid, in which neighbours may differ by all its levels."""
    cells = Cells.roots(domain.n_roots, domain.dim)
    for level in range(rounds):
        marked = (cells.level == level) & (rng.random(len(cells)) < 0.35)
        cells = cells.replace(marked, cells[marked].children())
    nodes = Nodes(domain, None, 0.0, "skip")
    ids = nodes.register(cells, degree)
    grid = Piecewise(domain, cells, degree, ids, f(nodes.x), np.zeros(len(nodes)))
    result = on_box(lambda x: x[:, 0], domain.dim, 0, base=1)
    return replace(result, degree=degree, _approximation=grid)


def joints(contour):
    """Each end of a segment or edge of a triangle: its points, its uses, their net direction."""
    cells = contour.cells
    if cells.shape[1] == 2:
        ends, direction = cells.reshape(-1, 1), np.tile([1, -1], len(cells))
    else:
        ends = np.stack([cells, np.roll(cells, -1, axis=1)], axis=2).reshape(-1, 2)
        direction = np.sign(ends[:, 1] - ends[:, 0])
    names = ends.min(axis=1) * len(contour.points) + ends.max(axis=1)
    _, first, which, uses = np.unique(names, True, True, True)
    return ends[first], uses, np.bincount(which, direction, len(first))


def count_distinct(rows):
    """`len(np.unique(rows, axis=0))`, which is slow for a million rows."""
    rows = rows[np.lexsort(rows.T)]
    return len(rows) - np.count_nonzero((rows[1:] == rows[:-1]).all(axis=1))


def assert_clean(contour, bounds=None, manifold=True):
    """No hole but on the walls of `bounds`, one orientation, no duplicate, nothing of no size."""
    points, cells = contour.points, contour.cells
    assert np.isfinite(points).all()
    assert len(np.unique(cells)) == len(points) == count_distinct(points)
    assert count_distinct(np.sort(cells, axis=1)) == len(cells)
    if cells.shape[1] == 1:
        return
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    spans = edges[:, 0] if cells.shape[1] == 2 else np.cross(edges[:, 0], edges[:, 1])
    assert (np.linalg.norm(spans, axis=1) > 0).all()
    ends, uses, direction = joints(contour)
    inner = np.ones(len(ends), bool)
    if bounds is not None:
        inner = ~(np.abs(points[ends][..., None] - bounds) < 1e-13).all(axis=1).any(axis=(1, 2))
    assert not direction[inner].any()
    if manifold:
        assert (uses[inner] == 2).all()


def enclosed(contour):
    """The signed volume within a closed contour."""
    dim = contour.cells.shape[1]
    return np.linalg.det(contour.points[contour.cells]).sum() / math.factorial(dim)


def euler_characteristic(contour):
    return len(contour.points) - len(joints(contour)[0]) + len(contour.cells)


def order(errors):
    """The fitted rate at which errors fall when cells are halved."""
    return -np.polyfit(np.arange(len(errors)), np.log2(np.abs(errors)), 1)[0]
