"""The files that a program finds in its folder, and the `{{name}}` in them."""

import codecs
import hashlib
import re
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from ...core.errors import InputError

_FIELD = re.compile(r"\{\{\s*([^{}\r\n]+?)\s*\}\}")
_MARKS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def fields(text: str) -> list[str]:
    """What stands between double braces."""
    return _FIELD.findall(text)


def filled(text: str, values: Mapping[str, str]) -> str:
    """Other double braces, as in a C initialiser, stay."""
    return _FIELD.sub(lambda field: values.get(field[1], field[0]), text)


@dataclass(frozen=True)
class Template:
    """A file with fields is held as `text`, so that editing it cannot change a run under way."""

    source: Path
    digest: str
    text: str | None
    encoding: str

    @staticmethod
    def read(path: Path, fill: bool) -> "Template":
        try:
            data = path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read the template {path}: {error.strerror}") from None
        encoding = _MARKS.get(data[:2], "utf-8")
        # Bytes of other encodings pass through unchanged.
        text = data.decode(encoding, _errors(encoding)) if fill and b"{" in data else ""
        has_fields = "\0" not in text and fields(text)
        digest = hashlib.sha256(data).hexdigest()[:12]
        return Template(path.resolve(), digest, text if has_fields else None, encoding)

    def write(self, target: Path, values: Mapping[str, str]) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        if self.text is None:
            shutil.copyfile(self.source, target)
        else:
            text = filled(self.text, values)
            target.write_bytes(text.encode(self.encoding, _errors(self.encoding)))
        if self.source.exists():  # a script stays executable
            target.chmod(self.source.stat().st_mode | 0o200)


def _errors(encoding: str) -> str:
    return "surrogateescape" if encoding == "utf-8" else "replace"


def is_within(path: Path) -> bool:
    """Whether this path stays in the folder that it starts from."""
    return not path.is_absolute() and ".." not in path.parts


def files_of(path: Path) -> Iterator[tuple[str, Path]]:
    """A file, or those of a folder: each one's name in the call's folder, and its own path."""
    place = path if is_within(path) else Path(path.resolve().name)
    if not path.is_dir():
        yield str(place), path
        return
    for each in sorted(path.rglob("*")):
        if each.is_file():
            yield str(place / each.relative_to(path)), each
