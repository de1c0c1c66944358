"""Finding the numbers that a user's pattern means.

A pattern such as `stress = ([\\d.]+)` is written for the numbers that its author has seen. Taken
literally, it would read 1.5 from 1.5E+03, and pass over `stress = NaN` to an earlier line. So the
pattern says where a number stands, and whatever stands there is read whole.
"""

import re
from collections import deque
from collections.abc import Iterator

from .layouts import is_ornament, label_without_value, layout_of, line_start
from .numbers import CONTINUATION, NO_RESULT, NOT_FINITE, NUMBER, SPACED_NUMBER, whole_number_around
from .rows import like_rows

_PIECE = re.compile(
    r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\{[\d,]+\}|\(\?P<\w+>|\(\?#[^)]*\)|\(\?|.", re.DOTALL
)
_FLAGS = re.compile(r"\(\?[aiLmsux]+\)")
_ENDS_IN_EQUALS = re.compile(r"[=:](?:(?: |\\s|\[ \\t\])[*+?]?)*$")
# Columns of a fixed width may touch, and what a pattern spells out is no part of its value.
_COLUMN = re.compile(r"(?:\.|\[[^]]*\])\{\d+\}")
_SPELT_BEFORE = re.compile(r"(?:[-,]|\\\.|\d\}|\\d[+*]?)$")
_SPELT_AFTER = re.compile(r"[-eEdD,]|\\[.d]|\.\{|\[[eEdD]+\]")
_NO_NUMBER = rf"{NOT_FINITE}|{NO_RESULT}|\*{{2,}}"
_ALWAYS_COUNTS = re.compile(rf"{_NO_NUMBER}|{NUMBER}|(?i:fail|err|diverg)|$")
_NEXT_WORD = re.compile(r"[ \t]*([^\s\d]*)")
_REACH = 80  # characters to either side of a group, within which its number ends

Value = tuple[int, str]  # where it begins in the log, and its text, which need not be a number


class Pattern:
    """A regular expression with at most one group."""

    def __init__(self, source: str) -> None:
        self._given = re.compile(source, re.MULTILINE)
        self._group = self._given.groups
        before, group, after = _split(source)
        is_column = bool(_COLUMN.fullmatch(group))
        self._grows_left = not is_column and not _SPELT_BEFORE.search(before)
        self._grows_right = not is_column and not _SPELT_AFTER.match(after)
        self._says_what_follows = not re.match(r"\)*(?:$|\$|\||\.[*+]|\\s|\\b| )", after)
        self._is_last = not re.search(r"\\[Sd]|\[", after)  # no further column is spelt out
        self._has_digit = any(each.isdigit() for each in _literals(source))
        self._has_label = any(each.isalpha() for each in _literals(before + after))
        others = _NO_NUMBER
        if any(each.isalpha() for each in _literals(before)):
            others += rf"|{NUMBER}|\S+|$" if _ENDS_IN_EQUALS.search(before) else f"|{NUMBER}"
        self._widened = None
        if self._group and not self._given.flags & re.VERBOSE:
            widened = rf"{before}(?:({group})|[ \t]*({others})){after}"
            self._widened = re.compile(widened, re.MULTILINE)

    def values(self, log: str, only_last: bool = False) -> list[Value]:
        """In the order of the log."""
        matches = list(self._given.finditer(log))[-1 if only_last else 0 :]
        spans = [each.span(self._group) for each in matches]
        if (-1, -1) in spans:  # the group is optional, and is absent
            return [(len(log), "")]
        begin = matches[0].start() if only_last and matches else 0
        found = dict(self._whole(log, *span) for span in spans)
        rows = like_rows(log, list(found), begin, self._given, self._has_digit)
        missed = dict(self._whole(log, *span) for span in (*rows, *self._missed(log, spans, begin)))
        values = sorted((missed | found).items())
        # A word such as "computing" is no value, unless it is the last thing said.
        kept = [each for each in values[:-1] if each[0] in found or _ALWAYS_COUNTS.match(each[1])]
        return kept + values[-1:]

    def label_without_value(self, log: str, last: int) -> int | None:
        """Where its label comes for the last time, if it has no value. `last` is the last value."""
        matches = deque(self._given.finditer(log), maxlen=2)
        if not matches or (start := matches[-1].start(self._group)) < 0:
            return None
        spelt = self._given.pattern.replace("\\", "")
        leads = [(_first_character(each), each.start(self._group)) for each in matches]
        bare = label_without_value(log, *leads[-1], spelt)
        if bare is not None and bare > last:
            return bare
        # Where the value is absent, `\s` or `.*` may have reached a number on another line.
        if len({layout_of(log[line_start(log, at) : at]) for _, at in leads}) > 1:
            bare = label_without_value(log, *leads[0], spelt)
            return bare if bare == line_start(log, leads[-1][0]) and last <= start else None
        return None

    def _whole(self, log: str, start: int, end: int) -> Value:
        text = log[start:end]
        if text.strip():
            start, end = end - len(text.lstrip()), start + len(text.rstrip())
        first = max(log.rfind("\n", max(start - _REACH, 0), start) + 1, start - _REACH)
        line = log[first : end + _REACH].partition("\n")[0]
        if start < end <= first + len(line):
            low, high = whole_number_around(line, start - first, end - first)
            start = first + low if self._grows_left else start
            end = first + high if self._grows_right else end
            is_open = self._grows_right and not self._says_what_follows
            if is_open and log[end - 1] in ".0123456789" and (more := CONTINUATION.match(log, end)):
                return start, f"{log[start:end]}[{more[0]}]"  # the limit may be meant either way
            for spaced in SPACED_NUMBER.finditer(line) if is_open and self._is_last else ():
                if spaced.end(1) == end - first:
                    return start, f"{spaced[1]}[{spaced[2]}]"
        return start, log[start:end]

    def _missed(
        self, log: str, spans: list[tuple[int, int]], begin: int
    ) -> Iterator[tuple[int, int]]:
        """What stands in the group's place where only the group does not match."""
        if self._widened is None:
            return
        followers = {_next_word(log, end) for _, end in spans}
        for match in self._widened.finditer(log, begin):
            if match[2] is None or (not self._has_label and is_ornament(log, *match.span(2))):
                continue
            # A whole number after the label may count something else, as in "mass 2 removed".
            if not match[2].isdigit() or not spans or _next_word(log, match.end(2)) in followers:
                yield match.span(2)


def _first_character(match: re.Match[str]) -> int:
    return min(match.end() - len(match[0].lstrip()), match.start(match.re.groups))


def _next_word(log: str, position: int) -> str:
    match = _NEXT_WORD.match(log, position)
    return match[1] if match else ""


def _literals(source: str) -> list[str]:
    return [each for each in _PIECE.findall(_FLAGS.sub("", source)) if len(each) == 1]


def _split(source: str) -> tuple[str, str, str]:
    """What stands before a pattern's group, in it and after it."""
    opened: list[re.Match[str]] = []
    for piece in _PIECE.finditer(source):
        if piece[0] in ("(", "(?") or piece[0].startswith("(?P<"):
            opened.append(piece)
        elif piece[0] == ")" and opened and (start := opened.pop())[0] != "(?":
            group = source[start.end() : piece.start()]
            return source[: start.start()], group, source[piece.end() :]
    return "", source, ""
