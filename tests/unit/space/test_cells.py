"""Polynomials, nodes and the tree, each against a plainer calculation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from properties import degrees, dims, quick, seeds

from contourest.space.basis import apply_along_axes, lagrange, node_offsets, tabulate, value_range
from contourest.space.cells import Cells, Tree
from contourest.space.reading import read_domain


def random_leaves(rng, n_roots, dim):
    cells = Cells.roots(n_roots, dim)
    for _ in range(4):
        marked = rng.random(len(cells)) < 1.5 / 2**dim
        cells = cells.replace(marked, cells[marked].children())
    return cells


@quick
@given(dims, degrees, seeds)
def test_bernstein_bounds_enclose_the_polynomial(dim, degree, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(20, (degree + 1) ** dim))
    inside = values @ tabulate(degree, rng.random((300, dim))).T
    low, high = value_range(values, dim, degree)
    assert (low <= inside.min(axis=1)).all()
    assert (high >= inside.max(axis=1)).all()


@quick
@given(dims, degrees)
def test_interpolation_reproduces_polynomials(dim, degree):
    def polynomial(x):
        return np.prod((x + np.arange(dim)) ** degree - 0.3, axis=1)

    nodal = polynomial(node_offsets(dim, degree) / degree)[None]
    on_grid = apply_along_axes(lagrange(degree, np.linspace(0, 1, 8)), nodal, dim)[0]
    assert on_grid == pytest.approx(polynomial(node_offsets(dim, 7) / 7), rel=1e-9, abs=1e-9)


@quick
@given(st.integers(1, 3), degrees, seeds)
def test_nodes_have_the_same_key_exactly_where_they_coincide(dim, degree, seed):
    box = read_domain([(0, 1)] * dim, [3, 2, 5][:dim])
    cells = random_leaves(np.random.default_rng(seed), box.n_roots, dim)
    keys = box.node_keys(cells, degree).ravel()
    x = box.points(cells, node_offsets(dim, degree) / degree).reshape(-1, dim)
    place = np.unique(np.rint(x * 30 * 16 * degree), axis=0, return_inverse=True)[1].ravel()
    assert len(set(zip(keys, place, strict=True))) == len(set(keys)) == len(set(place))


@quick
@given(dims, seeds)
def test_the_tree_finds_the_leaf_that_a_point_came_from(dim, seed):
    rng = np.random.default_rng(seed)
    cells = random_leaves(rng, 5, dim)
    local = rng.uniform(0.01, 0.99, (len(cells), dim))
    leaf, found = Tree(cells, 5).locate(cells.root, (cells.index + local) * cells.size[:, None])
    assert np.array_equal(leaf, np.arange(len(cells)))
    assert found == pytest.approx(local)
