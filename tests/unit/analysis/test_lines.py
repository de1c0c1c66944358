"""The stretches of a line on which a polynomial is at most 0."""

from itertools import product

import numpy as np
import pytest

from contourest.analysis.integrals.lines import stretches


def lengths(nodal):
    line, start, stop = stretches(nodal)
    return np.bincount(line, stop - start, nodal.shape[1])


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_lengths_match_a_count_even_with_roots_on_nodes(degree):
    awkward = np.array(list(product([-1, -1e-300, 0, 0.25, 1], repeat=degree + 1))).T
    awkward = awkward[:, np.abs(awkward).max(axis=0) > 0.1]
    nodal = np.hstack([awkward, np.random.default_rng(0).normal(size=(degree + 1, 500))])
    power = np.polynomial.polynomial.polyfit(np.linspace(0, 1, degree + 1), nodal, degree)
    counted = np.polynomial.polynomial.polyval((np.arange(2000) + 0.5) / 2000, power) <= 0
    assert lengths(nodal) == pytest.approx(counted.mean(axis=1), abs=1.1e-3)


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_two_close_roots_do_not_cancel(degree):
    rng = np.random.default_rng(degree)
    centre, half = rng.uniform(0.01, 0.99, 500), 10 ** rng.uniform(-5.5, -2, 500)
    t = np.linspace(0, 1, degree + 1)[:, None]
    nodal = ((t - centre) ** 2 - half**2) * (1 + t) ** (degree - 2)
    assert lengths(nodal) == pytest.approx(2 * half, rel=2e-3)


@pytest.mark.parametrize("node", [0, 0.5, 1])
def test_a_node_keeps_a_stretch_far_below_rounding(node):
    nodal = (np.linspace(0, 1, 3)[:, None] - node) ** 2 - 1e-20
    assert lengths(nodal) == pytest.approx(2e-10 if node == 0.5 else 1e-10, rel=1e-3)
