import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from contourest.pictures.ticks import round_numbers, tick_label


@settings(derandomize=True, deadline=None)
@given(st.floats(-30, 30), st.floats(0.01, 40))
def test_a_log_axis_gets_a_few_ticks_with_different_labels(start, decades):
    low, high = 10**start, 10 ** (start + decades)
    ticks = round_numbers(low, high, log=True)
    assert 2 <= len({tick_label(each, low, high) for each in ticks}) == len(ticks) <= 7
    assert np.all((ticks >= low * (1 - 1e-8)) & (ticks <= high * (1 + 1e-8)))


def test_labels_are_plain_where_they_are_short():
    assert [tick_label(each, 0.3, 8) for each in round_numbers(0.3, 8, True)] == [
        "0.5",
        "1",
        "2",
        "5",
    ]
    assert tick_label(2e-6, 1e-6, 1e-5) == r"$2{\times}10^{-6}$"
