"""What the form of a log's earlier lines says of a later one that has no number.

A line's layout is its text with every number, or mark in place of one, made the same. Stars are
an overflow where a line of that layout had a number, and a label that had a value must have one.
"""

import re
from itertools import pairwise

from .numbers import NO_RESULT, NOT_FINITE, NUMBER

CELL = re.compile(rf"(?<![\w.]){NOT_FINITE}|\*{{3,}}|{NUMBER}")
_DASH = r"-{1,3}(?= *(?:[,;|%]|$))"
_NO_VALUE = re.compile(rf"[\s.]*(?:$|{_DASH}|{NOT_FINITE}|{NO_RESULT}|(?i:fail|diverg|not ))")
_WORD = re.compile(r"[^\W\d]")
# No field is wider than this. Alone on a line, fewer stars than the narrowest are an ornament.
_NARROWEST_FIELD, _WIDEST_FIELD = 6, 26
_LOOK_BACK = 4000  # characters, or some 50 lines, in which stars are compared with numbers


def layout_of(line: str) -> str:
    return "".join(CELL.sub("#", line).split())


def line_start(log: str, position: int) -> int:
    return log.rfind("\n", 0, position) + 1


def is_start_of_row(text: str, above: list[str]) -> bool:
    """Whether a text is only the start of a row like the two lines above, whatever its digits."""
    layout, layouts = layout_of(text), {layout_of(line) for line in above[-2:]}
    if len(above) < 2 or len(layouts) > 1 or layout in layouts or layout.count("#") < 2:
        return False
    *ends, _ = (cell.end() for cell in CELL.finditer(text))
    is_aligned = set(ends) <= {cell.end() for cell in CELL.finditer(above[-1])}
    return layouts.pop().startswith(layout) and (is_aligned or bool(layout.strip("#")))


def label_without_value(log: str, begin: int, start: int, spelt: str = "") -> int | None:
    """Where the label of a value comes for the last time, if it has no value there.

    The value is at `start`. Its label is before it on its line, or else is a heading on the line
    of `begin`. The label's numbers may change, except those that are in the text `spelt`.
    """
    *above, label = log[line_start(log, begin) : start].split("\n")
    is_heading = bool(above) and not _WORD.search(layout_of(label))
    label = above[0] if is_heading else label
    if not _WORD.search(layout_of(label)):
        return None
    again = _line_that_begins_as(label, spelt)
    later = [each for each in again.finditer(log, start) if not (is_heading and each[1].strip())]
    if not later:
        return None
    if is_heading:
        row = layout_of(log[line_start(log, start) :].partition("\n")[0])
        is_empty = row not in map(layout_of, log[later[-1].end() :].split("\n"))
    else:
        _, *unit = log[start:].partition("\n")[0].split() or [""]
        is_empty = bool(_NO_VALUE.match(later[-1][1])) or later[-1][1].split() == unit
    return later[-1].start() if is_empty else None


def _line_that_begins_as(label: str, spelt: str) -> re.Pattern[str]:
    """A pattern for this label in any spacing. Its group is the rest of the line."""
    slot = f"(?:{CELL.pattern}|{_DASH})"
    pieces = [
        slot if CELL.fullmatch(each) and each not in spelt else re.escape(each)
        for each in re.findall(rf"{CELL.pattern}|\S", label)
    ]
    boundary = r"\b" if label.rstrip()[-1].isalnum() else ""
    return re.compile(r"[ \t]*".join(["^", *pieces]) + boundary + "(.*)", re.MULTILINE)


def is_ornament(log: str, start: int, end: int) -> bool:
    """Whether this part of a log is stars that decorate, and not Fortran's mark of an overflow."""
    stars = log[start:end].strip()
    if not stars or stars.strip("*"):
        return False
    *above, before = log[max(start - _LOOK_BACK, 0) : start].split("\n")
    after, *below = log[end : end + 10 * _WIDEST_FIELD].split("\n")
    if _had_numbers(log[start:end].join([before, after]), above):
        return False
    if len(stars) > _WIDEST_FIELD and not re.search(r"[\w=:]", before):
        return True
    if (before + after).strip("* \t"):
        return _is_in_banner(stars, before, after)
    previous = next((line.strip() for line in reversed(above) if line.strip()), "")
    if re.search(r"[\d=:]$", previous):
        return False
    is_frame = stars in [line.strip() for line in (*above[-2:-1], *below[1:2])]
    return is_frame or previous.startswith("* ") or len(stars) < _NARROWEST_FIELD


def _had_numbers(line: str, above: list[str]) -> bool:
    """Whether an earlier line has numbers where this one has stars."""
    layout = layout_of(line)
    if _WORD.search(layout):
        word = max(CELL.sub(" ", line).split(), key=len)  # which rules out most lines quickly
        alike = (each for each in above if word in each and "***" not in each)
        return layout in map(layout_of, alike)
    above = [each for each in above if each.strip()]
    if not above or line in above:  # a rule that is drawn again
        return False
    # Fields that overflow side by side merge, and keep the width of the row above.
    if len(above[-1]) == len(line) and not layout_of(above[-1]).strip("#"):
        return True
    heading = layout_of(above[-1])
    return len(line.strip()) <= _WIDEST_FIELD and any(
        "***" not in second and (layout_of(first), layout_of(second)) == (heading, layout)
        for first, second in pairwise(above)
    )


def _is_in_banner(stars: str, before: str, after: str) -> bool:
    """Whether stars open or close a line of words, as in "*** END ***" or "***WARNING"."""
    if not _WORD.search(before + after):
        return False
    if not before.strip("* \t"):
        return len(stars) < _NARROWEST_FIELD or after.rstrip().endswith("*")
    opening = len(before.lstrip()) - len(before.lstrip().lstrip("*"))
    is_closing = opening > 0 and not after.strip() and len(stars) <= opening + 2
    return is_closing and not before.rstrip().endswith(("=", ":"))
