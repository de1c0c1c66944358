"""Numbers as solvers print them, and where a program's outputs stand."""

import math
import re
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from .keeper import STDOUT
from .templates import is_within

# Fortran writes D or Q for E, and leaves the letter out before three digits: 1.5-100.
_DIGITS = r"\d*\.\d+[-+]\d{3}(?![\d.])|(?:\d+\.?\d*|\.\d+)(?:[edq][-+]?\d+)?"
_NOT_FINITE = r"(?:1\.#[a-z]+\d*|[qs]?nan(?:\(\w*\))?|inf(?:inity)?)(?!\w)"
_NUMBER = rf"[-+]?(?:{_NOT_FINITE}|{_DIGITS})"
# Not the end of a word, though columns may touch. Stars after "=" or ":" are Fortran's overflow.
_ALONE = re.compile(
    rf"(?:(?<![\w.])|(?<=\d)(?=-))({_NUMBER}[a-z]*)|(?<=[=:]) *(\*{{3,}})", re.IGNORECASE
)
# Dates, times and versions; and the powers in units such as m^2 and K-1.
_NO_VALUE = re.compile(
    r"(?<!\d)\d+([-:/.])\d+(?:\1\d+)+(?:\.\d+)?"
    r"|(?<![\d.][a-zA-Z])(?<=[a-zA-Z)])(?:\^-?|\*\*-?|-)\d(?![\d.])"
)
_COLOUR = re.compile(r"\x1b\[[\d;]*[a-zA-Z]")
_LONGEST_LOG = 2**28  # bytes at a file's end that are searched: a runaway log must fit in memory


class ProgramFailure(Exception):
    """One call has failed. `retries` and `on_error` say what follows."""


def read_number(text: str) -> float:
    """NaN stands for all that is not finite. What is no number is a `ValueError`."""
    text = text.replace("\N{MINUS SIGN}", "-").strip().rstrip(",;")
    if re.fullmatch(rf"[-+]?(?:{_NOT_FINITE})|\*+", text, re.IGNORECASE):
        return math.nan
    if not re.fullmatch(_NUMBER, text, re.IGNORECASE):
        raise ValueError(text)
    return float(re.sub(r"[dDqQ]|(?<=\d)(?=[-+])", "e", text))


def read_log(path: Path) -> str:
    with path.open("rb") as file:
        wide = file.read(2) in (b"\xff\xfe", b"\xfe\xff")
        file.seek(0 if wide else max(path.stat().st_size - _LONGEST_LOG, 0))
        text = file.read().decode("utf-16" if wide else "utf-8-sig", "replace")
    return re.sub(r"\r\n?", "\n", _COLOUR.sub("", text))


@dataclass(frozen=True)
class Printed:
    """The last match of a pattern in a file of the call's folder; with none, its last number."""

    file: str = STDOUT
    pattern: str | None = None

    @staticmethod
    def of(name: Any, given: Any) -> "Printed":
        """Check an entry of `Program`'s `outputs`."""
        pair = isinstance(given, tuple | list) and len(given) == 2
        file, pattern = given if pair else (STDOUT, given)
        if not isinstance(file, str | PathLike) or not isinstance(pattern, str | re.Pattern | None):
            raise InputError(f"the output {name!r} needs a pattern, or (file, pattern): {given!r}")
        if not is_within(Path(file)):
            raise InputError(f"the file of {name!r} must lie in the call's own folder, not {file}")
        if isinstance(pattern, re.Pattern):
            pattern = "(?i)" * bool(pattern.flags & re.I) + pattern.pattern
        try:
            groups = re.compile(pattern or "").groups
        except re.error as error:
            raise InputError(f"the pattern of {name!r} is no regular expression: {error}") from None
        if groups > 1:
            raise InputError(
                f"the pattern of {name!r} has {groups} groups: write others as (?:...)"
            )
        return Printed(str(Path(file)), pattern)

    def read(self, folder: Path) -> float:
        """A finite number, or a `ProgramFailure` that says what the program did instead."""
        where = "" if self.file == STDOUT else f" in {self.file}"
        try:
            text = read_log(folder / self.file)
        except OSError:
            raise ProgramFailure(f"wrote no file {self.file}") from None
        if self.pattern is None:
            text = _NO_VALUE.sub(" ", text.replace("\N{MINUS SIGN}", "-"))
            found = ["".join(each) for each in _ALONE.findall(text)]
        else:
            found = re.findall(self.pattern, text, re.MULTILINE)
        if not found:
            wanted = "number" if self.pattern is None else f"match of '{self.pattern}'"
            raise ProgramFailure(f"printed no {wanted}{where}")
        try:
            if math.isfinite(value := read_number(found[-1])):
                return value
        except ValueError:
            pass
        raise ProgramFailure(f"printed {found[-1][:80]!r}{where}, which is no finite number")
