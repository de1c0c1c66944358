"""The last number of a log, for an output with no pattern, or what stands in its place."""

import re

from .layouts import is_ornament
from .numbers import COMMA_NUMBER, CONTINUATION, NO_RESULT, NOT_FINITE, NUMBER, SPACED_NUMBER

_STARS = r"\*{3,}|(?<!\S)\*\*(?!\S)|(?<=[=:]) *\*+(?!\S)"
_VALUE = re.compile(
    rf"(?<![\w.]){NOT_FINITE}|{_STARS}"
    # A number that is not the end of a word, though columns may touch; and what clings to it.
    rf"|(?:(?<![\w.])|(?<=[\d.])(?=-)|(?<=[^\W\d])(?=-\d*\.\d)){NUMBER}"
    rf"(?:\.\d[\w.+-]*|{CONTINUATION.pattern}|/\d+|[^\W\d_]*)"
    r"|[^\W\d]*[^\W\dvV]\d+\.\d+"  # a label that touches its number, and may end in a digit
    rf"|\b{NO_RESULT}(?=[\s,}}\]]*$)|(?<=\w)[ \t]*=[ \t]*$"
)
_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*"
_TIME = r"(?:,? +\d+:\d\d(?::\d\d)?(?: [A-Z]{2,4})?)?"
_NO_VALUE = re.compile(
    rf"(?i:\b(?:\d+[- ]{_MONTH}[- ]|{_MONTH} +\d+{_TIME},? +)\d{{4}}{_TIME})"
    r"|(?<![\d.])\d+([-:/])\d+(?:\1\d+)+(?:\.\d+)?"  # other dates and times
    r"|(?<![\d.])\d{1,2}(?:\.\d{1,2}){2,}(?![\d.]\d|\d)"  # versions
    r"|(?<![\d.][a-zA-Z])(?<=[a-zA-Z)])(?:(?:\^|\*\*)[({]?-?\d[)}]?|-\d+)(?![\d.])"  # m^2, K-1
    r"|(?<![\w.])1/(?=[a-zA-Z(])"  # 1/s
    rf"|(?:\u00b1|\+/-|\+-) *{NUMBER}|(?<=\.\d\d|\d\d\d)\(\d\d?\)(?![eE])"  # uncertainties
    r"|^ *\[\d+\](?= )"  # R's index
)


def last_number(log: str) -> tuple[int, str] | None:
    """Where it begins, and its text, which need not be a number."""
    end = len(log)
    while end >= 0:
        begin = log.rfind("\n", 0, end) + 1
        plain = _NO_VALUE.sub(lambda each: " " * len(each[0]), log[begin:end])
        for value in reversed(list(_VALUE.finditer(plain))):
            if not is_ornament(log, begin + value.start(), begin + value.end()):
                return begin + value.start(), _meant(value, log[end:])
        end = begin - 1
    return None


def _meant(value: re.Match[str], later: str) -> str:
    line, start = value.string, value.start()
    label = line[:start].rstrip()
    if label.endswith(("=", ":")) and f"\n{label}" in later:  # where it has no number
        return label + later.rpartition(f"\n{label}")[2].partition("\n")[0]
    for spaced in SPACED_NUMBER.finditer(line):
        if spaced.start(2) <= start < spaced.end() and spaced[0].startswith(("=", ":")):
            return f"{spaced[1]}[{spaced[2]}]"
    commas = [each for each in COMMA_NUMBER.finditer(line) if each.start() <= start < each.end()]
    return commas[0][1] if commas else value[0]
