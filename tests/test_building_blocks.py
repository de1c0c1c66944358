"""Polynomials, keys, the tree and sample blocks, each against a plainer calculation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from contourest.basis import apply_along_axes, lagrange, node_offsets, tabulate, value_range
from contourest.cells import Cells, Tree
from contourest.criteria.surplus import error_shape, estimate_surplus, stencils
from contourest.domain import read_domain
from contourest.key_index import KeyIndex
from contourest.request import sample_blocks

quick = settings(max_examples=30, deadline=None, derandomize=True, database=None)
dims, degrees, seeds = st.integers(1, 4), st.integers(1, 4), st.integers(0, 2**32)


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


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_surplus_gives_the_interpolation_error_of_a_smooth_function(degree):
    def f(t):
        return np.exp(0.2 * t)

    lines = f(np.arange(2 * degree + 1) / degree)[stencils(1, degree)[:1]]
    surplus = estimate_surplus(lines, None, np.ones(1), degree)
    t = np.linspace(0, 1, 50)
    true = np.abs(f(t) - lagrange(degree, t) @ f(np.linspace(0, 1, degree + 1)))
    estimated = np.sqrt(surplus.smooth[0, 0]) * np.abs(error_shape(degree, t))
    assert estimated == pytest.approx(true, rel=0.15, abs=1e-14)


@quick
@given(seeds, st.sampled_from([3, 12, 64]))
def test_keys_are_numbered_in_order_of_first_appearance(seed, bits):
    rng, index, seen = np.random.default_rng(seed), KeyIndex(), {}
    pool = rng.integers(0, 2**bits, 200, np.uint64)  # with few bits, all ties are in the low ones
    for count in (50, 0, 300, 300):
        keys, before = rng.choice(pool, count), len(seen)
        ids, fresh = index.add(keys)
        assert ids.tolist() == [seen.setdefault(key, len(seen)) for key in keys.tolist()]
        assert keys[fresh].tolist() == list(seen)[before:]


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


@quick
@given(st.integers(0, 10**5), st.integers(1, 10**5), st.sampled_from([None, 7, 500]))
def test_blocks_cover_the_missing_samples_once(have, more, largest):
    _, start, count = sample_blocks(np.array([have * 1.0]), np.array([have + more * 1.0]), largest)
    assert [*start, have + more] == [have, *(start + count)]
    assert 0 < count.min() <= count.max() <= (largest or np.inf)
