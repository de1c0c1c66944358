"""Round numbers along an axis, few enough that their labels never meet."""

import math
from typing import Any

import numpy as np
from matplotlib.ticker import Formatter, Locator, MaxNLocator, NullFormatter

from ..core.arrays import Floats

_MOST_TICKS = 7
_PLAIN = 1e-3, 1e4  # an axis within these needs no powers of ten


def round_numbers(low: float, high: float, log: bool) -> Floats:
    def within(values: Any) -> Floats:
        slack = 1e-9 * (values if log else high - low)
        return values[(low <= values + slack) & (values - slack <= high)]

    if log and high > 5 * low:
        powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
        for steps in ((1, 2, 5), (1, 3), (1,)):
            if len(found := within(np.outer(10**powers, steps).ravel())) <= _MOST_TICKS:
                return found
        return found[:: math.ceil(len(found) / _MOST_TICKS)]
    return within(np.array(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)))


def tick_label(value: float, low: float, high: float) -> str:
    """The label of a tick on a log axis between these ends."""
    if _PLAIN[0] <= low and high <= _PLAIN[1]:
        return f"{value:,.10g}"
    digits, power = f"{value:.9e}".split("e")
    factor = "" if float(digits) == 1 else rf"{float(digits):.10g}{{\times}}"
    return f"${factor}10^{{{int(power)}}}$"


class _RoundNumbers(Locator):
    def __call__(self) -> Any:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        return round_numbers(low, high, log=True)


class _Labels(Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        return tick_label(x, low, high)


def label_log_axis(axis: Any) -> None:
    """Give a log axis round ticks. Matplotlib's own labels would overlap on a short one."""
    axis.set_major_locator(_RoundNumbers())
    axis.set_major_formatter(_Labels())
    axis.set_minor_formatter(NullFormatter())
