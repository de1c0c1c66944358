"""Colours that colour-blind readers can tell apart, and users' text as Matplotlib must get it."""

import re
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import is_color_like, to_hex, to_rgb

from ..core.errors import InputError

# Okabe and Ito's palette, without black, and without the yellow that would not show on white.
PALETTE = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
TRUTH, POINTS, GRID, SKIPPED, FAILED = "#000000", "#333333", "#555555", "#d0d0d0", "#b2182b"
TINT = 0.4  # a fill has this fraction of its region's colour, so that lines and points show on it
FAILED_TINT, FAILING = 0.18, "the model likely fails"
# As in Pandoc: a formula touches its dollars, and a price's dollar does not close one.
_FORMULA = re.compile(r"\$[^\s$)\]/](?:[^$]*[^\s$(\[/])?\$(?!\d)")


def tint(colour: str, strength: float = TINT) -> str:
    return to_hex(tuple(1 - strength * (1 - np.array(to_rgb(colour)))))


def colours(count: int, given: Any, ordered: bool = False, first: int = 0) -> list[str]:
    """The colours of `count` regions: the user's `color`, or else ours from the `first` on."""
    if given is not None:
        chosen = [given] * count if is_color_like(given) else given
        if (
            not isinstance(chosen, list | tuple | np.ndarray)
            or len(chosen) != count
            or not all(map(is_color_like, chosen))
        ):
            several = f", or a list of {count}" if count > 1 else ""
            raise InputError(f"color must be a Matplotlib colour{several}, not {given!r}")
        return [to_hex(each) for each in chosen]
    if ordered or count + min(first, 1) > len(PALETTE):
        return [to_hex(each) for each in colormaps["viridis"](np.linspace(0.85, 0, count))]
    return [PALETTE[(first + k) % len(PALETTE)] for k in range(count)]


def printable(text: str) -> str:
    """Escape text for Matplotlib.

    A formula such as $r$ is left to Mathtext, if that can read it.
    """
    if "$" in text and "$" not in _FORMULA.sub("", text):
        from matplotlib.mathtext import MathTextParser

        try:
            MathTextParser("path").parse(text)
            return text
        except ValueError:
            pass
    return text.replace("$", r"\$")
