"""Cusps at the domain's faces, on made-up lines of nodes."""

import numpy as np
import pytest

from contourest.methods.grid.automatic.cusps import find_cusps, may_be_face
from contourest.space.reading import read_domain

STEPS = np.arange(8.0)


def found(line, std, cells=1):
    """What is found in cells that have five noisy copies of a line."""
    values = line + std * np.random.default_rng(0).standard_normal((cells, 1, 5, len(line)))
    return find_cusps(values, np.broadcast_to(std**2, values.shape))[:, 0]


@pytest.mark.parametrize("power", [0.25, 0.5, 0.7])
def test_a_cusp_is_found_by_its_second_difference(power):
    np.testing.assert_allclose(found(STEPS**power, 1e-4), 2 - 2**power, rtol=1e-2)


def test_a_cusp_is_found_where_noise_hides_its_fifth_difference():
    line, std = np.sqrt(STEPS), np.where(STEPS < 5, 0.04, 1)
    assert abs(np.diff(line, 5)[0]) < 0.04 * np.sqrt(252)
    assert np.mean(found(line, std, cells=200) > 0) > 0.9


def test_neither_a_cubic_nor_noise_passes_for_a_cusp():
    assert not any(found((STEPS - at) ** 3, 1e-3) for at in np.linspace(-3, 10, 131))
    assert np.mean(found(STEPS, 1.0, cells=5000) > 0) < 3e-3


def test_only_a_line_that_begins_at_a_face_counts():
    ends = np.array([[[0, 3], [0, 3]], [[0.5, 5], [0.5, 5]], [[0.5, 3], [0.5, 3]]])
    at_face = may_be_face(read_domain([(0, 1), (2, 5)], None), ends)
    assert at_face.tolist() == [[True, False], [False, True], [False, False]]
