"""A TOML file's tables, whose faults are reported by file and key."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core.durations import read_seconds
from ...core.errors import InputError, warn
from ...core.spelling import nearest
from ..tables.encodings import decodings

NUMBER, WHOLE, TEXT, FLAG, LIST, TABLE = (int, float), (int,), (str,), (bool,), (list,), (dict,)
_WORDS = {int: "a number", str: "text in quotes", bool: "true or false", list: "a list"}
_LARGEST = 2**20  # bytes: a study is a page of text
# Common mistakes in a line that TOML refuses, each with its remedy.
_SLIPS = {
    "[\u2018\u2019\u201c\u201d]": "use straight quotes",
    r'"[^"]*\\[^"]*"': "put text with a backslash in 'single quotes'",
    r"=\s*[-+]?\d+,\d": "write numbers with a decimal point",
    r"=\s*[-+]?\.\d|\d\.(?![\d\w])": "write a digit on both sides of a decimal point",
    r"=\s*(True|False|TRUE|FALSE)": "write true and false in lower case",
    r"^\s*[^\"'=#\[]*(\w \w|[^\x00-\x7f])[^=]*=": 'put a name with spaces or accents in "quotes"',
    r"\{[^}]*$": "keep { ... } on one line",
}


@dataclass(frozen=True)
class Section:
    """One table of a TOML file. `place` names it in messages."""

    place: str
    entries: Mapping[str, Any]

    def checked(self, kinds: Mapping[str, tuple[type, ...]]) -> dict[str, Any]:
        """Its entries, if they have only these keys, with values of these types."""
        for key, value in self.entries.items():
            if key not in kinds:
                raise self.fault(f"{key!r} is unknown; {nearest(key, kinds)}")
            if type(value) not in kinds[key]:
                wanted = dict.fromkeys(
                    _WORDS.get(k, "a table") for k in kinds[key] if k is not float
                )
                wanted = {"a whole number": None} if kinds[key] == WHOLE else wanted
                raise self.fault(f"{key} must be {' or '.join(wanted)}, not {value!r}")
        return dict(self.entries)

    def part(self, key: str) -> "Section":
        place = f"{self.place}.{key}" if ", " in self.place else f"{self.place}, {key}"
        if not isinstance(entries := self.entries.get(key, {}), dict):
            raise InputError(f"{place}: it must be a table, {{ ... }}, not {entries!r}")
        return Section(place, entries)

    def seconds(self, key: str) -> float | None:
        with self.blamed():
            return read_seconds(str(self.entries[key])) if key in self.entries else None

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Say of the errors in this block that they are about this section."""
        try:
            yield
        except InputError as error:
            raise self.fault(str(error)) from None


def read_toml(path: Path) -> Section:
    """Read a TOML file, even with a byte-order mark, in UTF-16, or in Windows' code page."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST + 1)
    except OSError as error:
        raise InputError(f"cannot read the study {path}: {error.strerror}") from None
    if len(data) > _LARGEST:
        raise InputError(f"{path} holds over 1 MiB, and is no study file")
    text, *others = decodings(data)
    text = re.sub(r"\r\n?", "\n", text).replace("\N{NO-BREAK SPACE}", " ")
    try:
        entries = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().split("\n")[-1]
        remedy = next((f"; {fix}" for slip, fix in _SLIPS.items() if re.search(slip, line)), "")
        raise InputError(f"{path}: {error}: {line.strip()[:80]}{remedy}") from None
    if others and not repr(entries).isascii():
        warn(f"{path} is not in UTF-8, so letters with accents may be misread: save it so")
    return Section(str(path), entries)
