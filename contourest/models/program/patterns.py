"""Finding the numbers that a user's pattern means.

A pattern such as `stress = ([\\d.]+)` is written for the numbers that its author has seen. Taken
literally, it would read 1.5 from 1.5E+03, and pass over `stress = NaN` to an earlier line. So the
pattern says where a number stands, and whatever stands there is read whole.
"""

import re
from collections.abc import Iterator

from .numbers import NOT_FINITE, NUMBER, SCALE_LETTER, is_ornament, whole_number_around

_PIECE = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<\w+>|\(\?#[^)]*\)|\(\?|.", re.DOTALL)
_FLAGS = re.compile(r"(?:\(\?[aiLmsux]+\))*")
_NO_NUMBER = rf"{NOT_FINITE}|\*{{2,}}"
_REACH = 80  # characters to either side of a group, within which its number ends
_NEXT_WORD = re.compile(r"[ \t]*[^\s\d]*")


class Pattern:
    """A regular expression with at most one group."""

    def __init__(self, source: str) -> None:
        self._given = re.compile(source, re.MULTILINE)
        self._group = self._given.groups
        before, group, after = _split(source)
        words = [each for each in _PIECE.findall(_FLAGS.sub("", before)) if len(each) == 1]
        self._has_label = any(each.isalpha() for each in words)
        # Columns of a fixed width may touch, and what the pattern spells out is not the value's.
        is_column = bool(re.fullmatch(r"(?:\.|\[[^]]*\])\{\d+\}", group))
        self._grows_left = not is_column and not re.search(r"(?:[-,]|\\\.|\d\}|\\d[+*]?)$", before)
        self._grows_right = not is_column and not re.match(
            r"[-eEdD,]|\\[.d]|\.\{|\[[eEdD]+\]", after
        )
        self._takes_letter = bool(re.match(r"[^\W\d]|\[[^\W\d]|\\w", after))
        self._other = _NO_NUMBER
        if self._has_label:
            self._other += rf"|{NUMBER}"
            if re.search(r"[=:](?:(?: |\\s|\[ \\t\])[*+?]?)*$", before):
                self._other += r"|\S+|$"
        self._wide = None
        if self._group and not self._given.flags & re.VERBOSE:
            wide = rf"{before}(?:({group})|[ \t]*({self._other})){after}"
            self._wide = re.compile(wide, re.MULTILINE)

    def values(self, log: str) -> list[tuple[int, str]]:
        """Where each value begins, and its text, which need not be a number."""
        matches = list(self._given.finditer(log))
        found = dict(self._whole(log, *each.span(self._group)) for each in matches)
        return sorted((dict(self._missed(log, matches)) | found).items())

    def _whole(self, log: str, start: int, end: int) -> tuple[int, str]:
        if start < 0:  # the group is optional, and is absent
            return len(log), ""
        text = log[start:end]
        start, end = start + len(text) - len(text.lstrip()), start + len(text.rstrip())
        first = max(log.rfind("\n", 0, start) + 1, start - _REACH)
        line = log[first : end + _REACH].partition("\n")[0]
        if start < end <= first + len(line):
            low, high = whole_number_around(line, start - first, end - first)
            start = first + low if self._grows_left else start
            end = first + high if self._grows_right else end
            if self._grows_right and not self._takes_letter and SCALE_LETTER.match(log, end):
                # The limit may be meant with that scale or without it.
                return start, f"{log[start:end]} and then {log[end]}"
        return start, log[start:end]

    def _missed(self, log: str, matches: list[re.Match[str]]) -> Iterator[tuple[int, str]]:
        """What stands in the group's place where the group does not match."""
        if self._wide is None:
            return
        lines = None
        followers = {_next_word(log, each.end(1)) for each in matches if each[1]}
        for match in self._wide.finditer(log):
            if (text := match[2]) is None:
                continue
            start, end = match.span(2)
            if text.startswith("*"):
                lines = lines or log.split("\n")
                if is_ornament(text, lines, log.count("\n", 0, start)) and not self._has_label:
                    continue
            # A whole number after the label may count something else, as in "mass 2 removed".
            if text.isdigit() and _next_word(log, end) not in followers:
                continue
            yield self._whole(log, start, end)


def _next_word(log: str, position: int) -> str:
    match = _NEXT_WORD.match(log, position)
    return match[0].strip() if match else ""


def _split(source: str) -> tuple[str, str, str]:
    """What stands before a pattern's group, in it and after it."""
    opened: list[re.Match[str]] = []
    for piece in _PIECE.finditer(source):
        if piece[0] in ("(", "(?") or piece[0].startswith("(?P<"):
            opened.append(piece)
        elif piece[0] == ")" and opened and (start := opened.pop())[0] != "(?":
            return (
                source[: start.start()],
                source[start.end() : piece.start()],
                source[piece.end() :],
            )
    return "", source, ""
