"""How a number is written into a solver's input, and the value that the solver then reads."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from .errors import InputError

_DEFAULT_WIDTH = 20  # CalculiX reads no more of a number. At least 13 digits fit.
_ALL_DIGITS = 17
_NASTRAN = {"nastran8": 8, "nastran16": 16}
# Python's formats, without the fill characters, separators and percent signs that no solver reads.
_PYTHON = re.compile(
    r"(?: ?[<>^])?[-+ ]?z?#?0?(?P<width>[1-9]\d{0,2})?(?:(?:\.\d{1,2})?[eEfFgG]?|d)"
)
_WIDTH_ALONE = re.compile(r"(?P<align>[<>^]?)(?P<width>[1-9]\d{0,2})")


@dataclass(frozen=True)
class NumberFormat:
    """The format of a template's field: what follows the colon in `{{name:spec}}`.

    It is a Python format such as ".6e", "10.4f" or "d". A width alone, "nastran8" and "nastran16"
    hold as many digits as fit. So does the default, "", in 20 characters and with no padding.
    """

    spec: str = ""

    def __post_init__(self) -> None:
        if self.spec not in _NASTRAN and not _PYTHON.fullmatch(self.spec):
            raise InputError(
                f"{self.spec!r} is no format for a number: write one such as .6e, 10.4f, d, "
                "8 or nastran8"
            )

    @property
    def width(self) -> float:
        """The most characters that a value may take."""
        if self.spec in _NASTRAN or not self.spec:
            return _NASTRAN.get(self.spec, _DEFAULT_WIDTH)
        parts = _PYTHON.fullmatch(self.spec)
        return int(parts["width"]) if parts and parts["width"] else math.inf

    def write(self, value: float) -> str:
        """The text, which is longer than `width` if the value does not fit."""
        if not self.spec:
            return _fitted(value, _DEFAULT_WIDTH, "e")
        if self.spec in _NASTRAN:
            return _fitted(value, self.width, "").rjust(_NASTRAN[self.spec])
        if parts := _WIDTH_ALONE.fullmatch(self.spec):
            text = _fitted(value, self.width, "e")
            return format(text, f"{parts['align'] or '>'}{parts['width']}")
        return format(round(value) if self.spec.endswith("d") else value, self.spec)

    def rounded(self, value: float) -> float:
        """The value that a solver reads back from the written text."""
        return float(re.sub(r"(?<=[\d.])(?=[-+])", "e", self.write(value)))


Formats = tuple[NumberFormat, ...]  # the formats of all the fields in which one axis is written


def _fitted(value: float, width: float, letter: str) -> str:
    """The value as text, with as many digits as fit and always a decimal point.

    `letter` introduces an exponent.
    """
    text = repr(value)
    if letter and "." not in text:
        text = text.replace("e", ".0e")
    if len(text) <= width and (letter or "e" not in text):
        return text
    rounded = (Decimal(f"{value:.{digits}e}") for digits in reversed(range(_ALL_DIGITS - 1)))
    for number in (Decimal(repr(value)), *rounded):
        for text in _spellings(number.normalize(), letter):
            if len(text) <= width:
                return text
    return text


def _spellings(number: Decimal, letter: str) -> Iterator[str]:
    """The short ways to write a number, with the most familiar first."""
    mantissa, exponent = f"{number:e}".split("e")
    power = f"{letter}{int(exponent)}" if letter else exponent
    positional = f"{number:f}"
    yield positional if "." in positional else f"{positional}."
    yield f"{mantissa}{power}" if "." in mantissa else f"{mantissa}.{power}"
    if abs(number) < 1 and number:
        yield positional.replace("0.", ".", 1)
