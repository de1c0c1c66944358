"""Where a program's outputs stand, and reading them from its logs."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from ...core.errors import InputError, warn
from ...core.spelling import nearest
from .faults import MachineFault, NoMatch, ProgramFailure, tail
from .keeper import STDERR, STDOUT
from .last_number import last_number
from .layouts import is_start_of_row, label_without_value, line_start
from .numbers import (
    in_plain_characters,
    read_number,
    scaled_matrices,
    spice_scales,
    why_no_number,
    with_factor,
)
from .patterns import Pattern, Value
from .templates import is_within
from .verdicts import last_complaint

_TAKES: dict[str, Callable[[list[float]], float]] = {
    "last": lambda values: values[-1],
    "first": lambda values: values[0],
    "largest": max,
    "smallest": min,
    "largest_absolute": lambda values: max(map(abs, values)),
}
_KEYS = "pattern", "file", "take"
_COLOUR = re.compile(r"\x1b\[[\d;]*[a-zA-Z]")
_RUN_TIME = re.compile(r"(?i)elapsed|(?:wall|cpu|clock|execution|run)[ -]?time|\d seconds \(")
_FAILED = " failed!"  # ends ngspice's echo of a measurement, whose numbers are only its settings
_LONGEST_LOG = 2**28  # bytes at a file's end that are searched: a runaway log must fit in memory
_BLOCK = 512  # bytes: a full disk, or a limit on a file's size, cuts it at a multiple of this
_COMPARED_LINES = 500  # before an unfinished one
_SHAPE = str.maketrans("123456789-+", "000000000  ")


def read_log(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(4)  # LTspice writes UTF-16 with no mark
        wide = start[:2] in (b"\xff\xfe", b"\xfe\xff") or (start[1::2] == b"\0\0" and start[0] > 0)
        file.seek(0 if wide else max(path.stat().st_size - _LONGEST_LOG, 0))
        text = file.read().decode("utf-16" if wide else "utf-8-sig", "replace")
    return in_plain_characters(re.sub(r"\r\n?", "\n", _COLOUR.sub("", text)))


@dataclass(frozen=True)
class Printed:
    """An output: what to `take` of a pattern's matches in a file, or else its last number."""

    file: str = STDOUT
    pattern: str | None = None
    take: str = "last"

    @staticmethod
    def of(name: Any, given: Any) -> "Printed":
        """Check an entry of `Program`'s `outputs`."""
        if isinstance(given, tuple | list) and len(given) == 2:
            keys = {"file": given[0], "pattern": given[1]}
        else:
            keys = dict(given) if isinstance(given, Mapping) else {"pattern": given}
        if unknown := [key for key in keys if key not in _KEYS]:
            raise InputError(
                f"{unknown[0]!r} of {name!r} is unknown; {nearest(str(unknown[0]), _KEYS)}"
            )
        file, pattern, take = (
            keys.get("file", STDOUT),
            keys.get("pattern"),
            keys.get("take", "last"),
        )
        if not isinstance(file, str | PathLike) or not isinstance(pattern, str | re.Pattern | None):
            raise InputError(f"the output {name!r} needs a pattern, or (file, pattern): {given!r}")
        if not is_within(Path(file)):
            raise InputError(f"the file of {name!r} must lie in the call's own folder, not {file}")
        if not isinstance(take, str) or take not in _TAKES:
            raise InputError(f"take of {name!r} cannot be {take!r}; {nearest(str(take), _TAKES)}")
        if pattern is None and take != "last":
            raise InputError(f"the output {name!r} needs a pattern to take the {take} match of")
        return Printed(str(Path(file)), pattern and _checked_pattern(name, pattern), take)

    @property
    def identity(self) -> list[str | None]:
        """For a checkpoint. Released ones know only the last match, and do not name it."""
        return [self.file, self.pattern, *([] if self.take == "last" else [self.take])]

    @property
    def _where(self) -> str:
        return "" if self.file == STDOUT else f" in {self.file}"

    def read(self, folder: Path, expected: str = "") -> float:
        """A finite number, or a `ProgramFailure` that says what the program did instead.

        A solver's complaint is ignored if its words are in the text `expected`.
        """
        log = self._whole_log(folder / self.file)
        if self.pattern is None:
            found, scales = [self._last_number(log)], {}
        else:
            pattern = Pattern(self.pattern)
            found = pattern.values(log, only_last=self.take == "last")
            scales = spice_scales(log) if any(text[-1:].isalpha() for _, text in found) else {}
        if not found:
            raise NoMatch(f"printed no match of '{self.pattern}'{self._where}")
        found = {"first": found[:1], "last": found[-1:]}.get(self.take, found)
        matrices, has_echo, values = scaled_matrices(log), _FAILED in log, []
        for start, text in found:
            text, factor = with_factor(matrices, start, text)
            if has_echo and (line := _line_at(log, start)).endswith(_FAILED):
                text = line
            values.append(read_number(text, scales) * factor)
            if not math.isfinite(values[-1]):
                cause = why_no_number(text)
                raise ProgramFailure(f"printed {text[:80]!r}{self._where}, which {cause}")
        last = found[-1][0]
        if self.pattern is None:
            bare = label_without_value(log, last, last)
        else:
            bare = None if self.take == "first" else pattern.label_without_value(log, last)
        if bare is not None:
            label = _line_at(log, bare)[:80]
            raise ProgramFailure(f"printed {label!r}{self._where}, with no finite number after it")
        self._check_complaints(folder, log, last, expected)
        return _TAKES[self.take](values)

    def _check_complaints(self, folder: Path, log: str, last: int, expected: str) -> None:
        """Fail if the solver gave up after the value at `last`. Warn if it may have recovered."""
        logs = {self.file: log}
        logs |= {name: tail(folder / name) for name in (STDOUT, STDERR) if name != self.file}
        for name, text in logs.items():
            complaint = last_complaint(text)
            if complaint is None or complaint.words.lower() in expected.lower():
                continue
            remedy = f"if that is expected, begin a pattern with (?#{complaint.words})"
            if name == self.file and complaint.end >= last and self.take != "first":
                raise ProgramFailure(
                    f"gave up with {complaint.line[:120]!r}{self._where}, so its last value is no "
                    f"result; {remedy}"
                )
            warn(
                f"the program says {complaint.words!r} in {name}, and its values are used all the "
                f"same: check that they are results; {remedy}"
            )

    def _last_number(self, log: str) -> Value:
        if (last := last_number(log)) is None:
            raise ProgramFailure(f"printed no number{self._where}")
        if _RUN_TIME.search(_line_at(log, last[0])):
            warn("the last number that the program prints looks like its run time: give a pattern")
        return last

    def _whole_log(self, path: Path) -> str:
        try:
            log, size = read_log(path), path.stat().st_size
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            raise ProgramFailure(f"wrote no file {self.file}") from None
        if size > _LONGEST_LOG and self.take != "last":
            raise ProgramFailure(f"printed over {_LONGEST_LOG:,} bytes{self._where}")
        *lines, rest = log.rsplit("\n", _COMPARED_LINES)
        # Lines that begin as the unfinished one does, whatever their digits and signs.
        shape = rest.translate(_SHAPE)
        alike = [s for s in (line.translate(_SHAPE) for line in lines) if s.startswith(shape)]
        is_cut = bool(rest.strip() and alike) and shape not in alike
        is_part_of_row = is_start_of_row(rest, lines)
        if (is_cut or is_part_of_row) and size % _BLOCK == 0 and self.file not in (STDOUT, STDERR):
            raise MachineFault(
                f"had its {self.file} cut short at {size:,} bytes, as by a full disk"
            )
        if is_part_of_row or (is_cut and len(alike) > 1 and len(set(alike[-3:])) == 1):
            raise ProgramFailure(f"had its output cut short{self._where}, at {rest[-80:]!r}")
        return log


def _line_at(log: str, position: int) -> str:
    end = log.find("\n", position)
    return log[line_start(log, position) : end if end >= 0 else None].strip()


def _checked_pattern(name: Any, pattern: str | re.Pattern[str]) -> str:
    if isinstance(pattern, re.Pattern):
        pattern = f"(?i){pattern.pattern}" if pattern.flags & re.IGNORECASE else pattern.pattern
    try:
        groups = re.compile(pattern).groups
    except re.error as error:
        raise InputError(f"the pattern of {name!r} is no regular expression: {error}") from None
    if groups > 1:
        raise InputError(f"the pattern of {name!r} has {groups} groups: write others as (?:...)")
    return pattern
