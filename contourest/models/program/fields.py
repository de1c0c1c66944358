"""The `{{name}}` and `{{name:format}}` in a program's command and templates."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from ...core.errors import InputError, ModelError, warn
from ...core.number_format import Formats, NumberFormat
from ...core.spelling import nearest
from ...space.rounding import Rounding
from ..protocol import Ranges

BRACES = re.compile(r"\{\{\s*([^{}\r\n]+?)\s*\}\}")
# -0.5^2 is -0.25. An odd power keeps its meaning, and "** text" may be a comment.
_POWER = re.compile(r"[ \t]*(?:\.?\^|\*\*)[ \t]*(?!\d*[13579](?![\w.]))(?=[-+\d.({])")
_PERHAPS_POWER = re.compile(r"[ \t]*(?:\.?\^|\*\*)[ \t]*[^\W\d]")
_SIGN_AFTER_OPERATOR = re.compile(r"(?:-|[\w)}]\*\*)$")  # a--1 is a decrement in C and awk
_CODE = re.compile(r"""[,;]|^["']""")  # a list, statements or a dict, in a language's own braces
_MISSPELT = 0.8  # how like an axis's name a word must be, to be taken for it
_SMALLEST_TRIED = 1e-9  # of a range that holds zero: "g" writes small values with more characters
_LARGEST_EXACT = 1e15  # of whole numbers that are written with no decimal point


@dataclass(frozen=True)
class Field:
    """One field, with the text around it. `place` names its file in messages."""

    axis: str
    format: NumberFormat
    place: str
    match: re.Match[str]

    def __str__(self) -> str:
        return f"{self.match[0]} in {self.place}"

    def write(self, value: float, is_fixed: bool) -> str:
        if is_fixed and not self.format.spec and abs(value) < _LARGEST_EXACT and value % 1 == 0:
            return str(int(value))  # such as a number of steps, which must be whole
        return self.format.write(value)


def fields_in(text: str, place: str, axes: Collection[str]) -> Iterator[Field]:
    """The fields of a text. Double braces that have nothing to do with the axes are none."""
    for match in BRACES.finditer(text):
        name, spec = match[1], ""
        if name not in axes and ":" in name:
            name, _, spec = name.rpartition(":")
        if name.strip() not in axes:
            _refuse_if_meant_as_field(match, place, axes)
            continue
        try:
            yield Field(name.strip(), NumberFormat(spec), place, match)
        except InputError as error:
            raise InputError(f"{match[0]} in {place}: {error}") from None


def _refuse_if_meant_as_field(match: re.Match[str], place: str, axes: Collection[str]) -> None:
    content = match[1]
    name = re.sub(r":[-+ <>#\d]*(?:\.\d+)?(?:[a-zA-Z]|nastran\d+)?$", "", content)
    if _CODE.search(re.sub(r"\(.*\)", "", content)):
        return
    if not name.isidentifier() and any(
        re.search(rf"(?<!\w){re.escape(axis)}(?!\w)", content) for axis in axes
    ):
        raise InputError(
            f"{match[0]} in {place} cannot be filled: a field holds one name and perhaps a format, "
            "as in {{x}} or {{x:.6e}}. Let the program do the arithmetic"
        )
    words = [name, *re.findall(r"[^\W\d]\w+", content)]
    if name.isidentifier() or any(get_close_matches(w, axes, 1, _MISSPELT) for w in words):
        raise InputError(f"{match[0]} in {place} is no axis; {nearest(name, axes)}")


def filled(text: str, place: str, point: Mapping[str, float], fixed: Collection[str]) -> str:
    """The text with the point's values in its fields."""
    parts, end = [], 0
    for field in fields_in(text, place, point):
        written = field.write(point[field.axis], field.axis in fixed)
        if len(written) > field.format.width:
            raise ModelError(f"{written} does not fit in {field}: make the field wider")
        parts += [text[end : field.match.start()], written]
        end = field.match.end()
    return "".join([*parts, text[end:]])


def checked_formats(fields: list[Field], ranges: Ranges) -> tuple[Formats, ...]:
    """The formats of each axis, if its fields can hold its whole range with the right meaning."""
    found = []
    for axis, (low, high) in ranges.items():
        own = [field for field in fields if field.axis == axis]
        if low < high and not own:
            raise InputError(
                f"the program is never given {axis!r}: write {{{{{axis}}}}} in its command, "
                "or in a file that `templates` lists"
            )
        by_format = {field.format: field for field in own}
        for field in by_format.values():
            _check_digits(field, Rounding((field.format,), low, high))
            _check_width(field, Rounding(tuple(by_format), low, high))
        for field in own if low < 0 else ():
            _check_sign(field)
        found.append(tuple(by_format))
    return tuple(found)


def _check_digits(field: Field, rounding: Rounding) -> None:
    low, high, (first, last) = rounding.low, rounding.high, rounding.ends
    if low == high and not math.isclose(first, low, rel_tol=1e-12):
        raise InputError(
            f"{field} would write the fixed value {low!r} as {first!r}: round the value, or give "
            "the field more digits"
        )
    if low < high and first >= last:
        raise InputError(f"{field} has too few digits for values from {low:g} to {high:g}")


def _check_width(field: Field, rounding: Rounding) -> None:
    low, high = rounding.low, rounding.high
    sizes = max(-low, high, 1e-290) * np.geomspace(_SMALLEST_TRIED, 1, 200)
    tried = np.r_[low, high, np.linspace(low, high, 50), sizes, -sizes].clip(low, high)
    for value in rounding(tried).tolist():
        if len(written := field.write(value, low == high)) > field.format.width:
            raise InputError(f"{written} does not fit in {field}: make the field wider")


def _check_sign(field: Field) -> None:
    text, (start, end) = field.match.string, field.match.span()
    remedy = f"write ({field.match[0]})"
    if _POWER.match(text, end):
        raise InputError(
            f"{field} can be negative, and its power would leave out the sign: {remedy}"
        )
    if _PERHAPS_POWER.match(text, end) or _SIGN_AFTER_OPERATOR.search(text[:start][-3:]):
        warn(f"{field} can be negative, and stands next to an operator: in a formula, {remedy}")
