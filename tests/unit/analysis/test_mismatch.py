"""The true mismatch, with many samples."""

import tracemalloc

import pytest
from geometry_checks import on_box

import contourest as ce


@pytest.mark.parametrize("samples", [2**25, 2**40, 2**100])
def test_too_many_samples_are_refused(samples):
    with pytest.raises(ce.ContourestError, match="samples must be a whole number from 1 to"):
        ce.mismatch(on_box(lambda x: x[:, 0], 1, 0), lambda x: x[:, 0], samples=samples)


def test_many_samples_are_taken_in_blocks():
    result = on_box(lambda x: x[:, 0], 4, 0, base=1, degree=4)
    tracemalloc.start()
    found = ce.mismatch(result, lambda x: x[:, 0] - 0.2, samples=2**16)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == pytest.approx(0.1, abs=1e-4)
    assert peak < 2**16 * 5**4 * 8 / 2  # half of one table of all points' basis functions


def test_a_truth_of_one_point_is_told_to_be_wrapped():
    def f(x):
        a, b = x
        return a - b

    result = ce.estimate(ce.Exact(f), [(0, 1)] * 2, budget=12, engine="lattice")
    with pytest.raises(ValueError, match="in the truth; wrap a function of one point"):
        ce.mismatch(result, f)
    assert ce.mismatch(result, ce.Exact(f), samples=4) < 1e-2
