"""The files that a program finds in its folder, as they were when the run began."""

import codecs
import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ...core.errors import InputError, ModelError
from .fields import BRACES

_MARKS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_LARGEST_HELD = 2**23  # bytes of a file with no field. What is held travels to every worker.

Stamp = tuple[int, int, int] | None


def stamp_of(path: Path) -> Stamp:
    """What any writing to a file changes; None if there is no such file."""
    with suppress(FileNotFoundError, NotADirectoryError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return None


@dataclass(frozen=True)
class Snapshot:
    """A file as it was read. A large one is not held as `data`, and so must stay as it is."""

    source: Path
    digest: str
    mode: int
    stamp: Stamp
    data: bytes | None = field(repr=False)
    has_fields: bool = False

    @staticmethod
    def read(path: Path, fill: bool = False) -> "Snapshot":
        stamp, mode, data = stamp_of(path), path.stat().st_mode, path.read_bytes()
        text = _decoded(data) if fill and b"{" in data else ""
        has_fields = "\0" not in text and bool(BRACES.search(text))
        held = data if has_fields or len(data) <= _LARGEST_HELD else None
        return Snapshot(path, _digest(data), mode, stamp, held, has_fields)

    @property
    def text(self) -> str:
        """Nothing, for a file that is binary or is not held."""
        text = _decoded(self.data or b"")
        return "" if "\0" in text else text

    @property
    def is_current(self) -> bool:
        """Whether the file still holds the same."""
        if (stamp := stamp_of(self.source)) is None:
            return False
        if self.data is None and stamp == self.stamp:
            return True
        return _digest(self.source.read_bytes()) == self.digest

    def write(self, target: Path, text: str | None = None) -> None:
        """Make a copy, perhaps with another text."""
        target.parent.mkdir(parents=True, exist_ok=True)
        if self.data is not None:
            encoding, errors = _codec(self.data)
            target.write_bytes(self.data if text is None else text.encode(encoding, errors))
        else:
            with suppress(FileNotFoundError):
                shutil.copyfile(self.source, target)
            if not self.is_current:
                raise self.changed()
        target.chmod(self.mode | 0o200)  # a script stays executable

    def changed(self) -> ModelError:
        return ModelError(
            f"{self.source} has changed during the run, so its calls would not agree: undo the "
            "change and resume, or start a new run"
        )


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]


def _codec(data: bytes) -> tuple[str, str]:
    """Bytes of other encodings than these pass through unchanged."""
    encoding = _MARKS.get(data[:2], "utf-8")
    return encoding, "surrogateescape" if encoding == "utf-8" else "replace"


def _decoded(data: bytes) -> str:
    return data.decode(*_codec(data))


def is_within(path: Path) -> bool:
    """Whether this path stays in the folder that it starts from."""
    return not path.is_absolute() and ".." not in path.parts


class Templates:
    """All that is put into a call's folder, by its name there. Paths start from `home`.

    Attributes:
        linked: the names of the `files` that lie in a linked subfolder.
        links: the target of each link that leads nowhere yet, or back to a folder above it.
    """

    def __init__(self, home: Path) -> None:
        self.home = home
        self.files: dict[str, Snapshot] = {}
        self.folders: list[str] = []
        self.linked: set[str] = set()
        self.links: dict[str, str] = {}

    def add(self, given: Path, fill: bool = True) -> None:
        """Take in a file, or a folder with all that it holds."""
        source = self.home / given
        if self.home.is_relative_to(source.resolve()):
            raise InputError(f"the template {given} would take in all results too: list the files")
        place = given if is_within(given) else Path(source.resolve().name)
        try:
            for name, path in self._walk(source, place, {}):
                file = Snapshot.read(path.resolve(), fill)
                if self.files.setdefault(name, file).source != file.source:
                    raise InputError(f"two templates would both become {name} in a call's folder")
        except OSError as error:
            raise InputError(f"cannot read the template {given}: {error.strerror}") from None

    def _walk(
        self, path: Path, place: Path, above: dict[Path, Path], is_linked: bool = False
    ) -> Iterator[tuple[str, Path]]:
        """`above` has the places of the folders that hold this path."""
        if above and not path.exists():
            self.links[str(place)] = os.readlink(path)
        elif (real := path.resolve()) in above:
            self.links[str(place)] = os.path.relpath(above[real], place.parent)
        elif above and self.home.is_relative_to(real):
            self.links[str(place)] = str(real)
        elif path.is_dir():
            self.folders.append(str(place))
            is_linked = is_linked or (bool(above) and path.is_symlink())
            for each in sorted(path.iterdir()):
                yield from self._walk(each, place / each.name, above | {real: place}, is_linked)
        elif path.is_file() or not above:
            if is_linked:
                self.linked.add(str(place))
            yield str(place), path

    def name_of(self, path: Path) -> str | None:
        """The name in a call's folder of this file, if it goes there."""
        real = path.resolve()
        return next((name for name, file in self.files.items() if file.source == real), None)

    def write(self, folder: Path, texts: dict[str, str]) -> None:
        """Fill a call's folder. `texts` replace those of some files."""
        for name in self.folders:
            (folder / name).mkdir(parents=True, exist_ok=True)
        for name, file in self.files.items():
            file.write(folder / name, texts.get(name))
        for name, target in self.links.items():
            (folder / name).symlink_to(target)
