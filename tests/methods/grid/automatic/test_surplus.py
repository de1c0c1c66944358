"""The interpolation error, as a family's differences give it."""

import numpy as np
import pytest

from contourest.methods.grid.automatic.surplus import error_shape, estimate_surplus, stencils
from contourest.space.basis import lagrange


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
