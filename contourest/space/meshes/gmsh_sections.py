"""The sections of a Gmsh file, and the numbers in them, whether as text or in binary."""

import re

import numpy as np

from ...core.arrays import Floats, Ints

_OPENING = re.compile(rb"^\$(\w+)[ \t\r]*$\n?", re.MULTILINE)
# Format 1's names, and those of format 2 with parameters, for the two sections that hold the mesh.
_SYNONYMS = {"NOD": "Nodes", "ParametricNodes": "Nodes", "ELM": "Elements"}


def split_sections(content: bytes) -> dict[str, bytes]:
    """What lies between each `$Name` and its `$EndName`. Nothing is decoded."""
    sections: dict[str, bytes] = {}
    position = 0
    while opening := _OPENING.search(content, position):
        written = opening[1].decode()
        closing = f"$END{written}" if written in ("NOD", "ELM") else f"$End{written}"
        end = content.find(closing.encode(), opening.end())
        if end < 0:
            raise ValueError(f"it ends too early, with no {closing}")
        name, body = _SYNONYMS.get(written, written), content[opening.end() : end]
        if sections.setdefault(name, body) != body and name in _SYNONYMS.values():
            raise ValueError("it holds several meshes: merge them in Gmsh, and save them as one")
        sections[written], position = sections[name], end + len(closing)
    return sections


class Numbers:
    """Reads one section from its start. A *kind* is "int", "size" or "real", as in Gmsh's manual.

    `binary` has each kind's dtype, and is None for text.
    """

    def __init__(self, name: str, body: bytes, binary: dict[str, str] | None) -> None:
        self._name, self._body, self._binary, self._position = name, body, binary, 0
        if binary is None:
            try:
                self._words = np.array(body.split(), float)
            except ValueError as error:
                word = str(error).rpartition(": ")[2].removeprefix("b")[:40]
                raise ValueError(f"${name} has {word} in place of a number") from None

    @property
    def binary(self) -> bool:
        return self._binary is not None

    def rows(self, count: int, *columns: tuple[str, int]) -> list[np.ndarray]:
        """Read the next `count` rows, as one array (count, width) for each kind and width."""
        start, widths = self._position, [width for _, width in columns]
        if self._binary is None:
            self._advance(count, sum(widths), len(self._words))
            table = self._words[start : self._position].reshape(count, sum(widths))
            parts = np.split(table, np.cumsum(widths)[:-1], axis=1)
        else:
            row = np.dtype([("", self._binary[kind], (width,)) for kind, width in columns])
            self._advance(count, row.itemsize, len(self._body))
            records = np.frombuffer(self._body, row, count, start)
            parts = [records[name] for name in row.names or ()]
        return [self._as(kind, part) for (kind, _), part in zip(columns, parts, strict=True)]

    def take(self, kind: str, count: int) -> np.ndarray:
        return self.rows(count, (kind, 1))[0][:, 0]

    def counted(self, kind: str) -> np.ndarray:
        """Read a length, and then a list of that length."""
        return self.take(kind, int(self.take("size", 1)[0]))

    def line_count(self) -> int:
        """The count that opens a section of format 1 or 2. It is text even in a binary file."""
        if self._binary is None:
            return int(self.take("int", 1)[0])
        self._position = self._body.find(b"\n") + 1
        return int(self._body[: self._position])

    def remaining_ints(self) -> Ints:
        if self._binary is None:
            return self.take("int", len(self._words) - self._position)
        return self.take("int", (len(self._body) - self._position) // 4)

    def left(self) -> int:
        """How much is unread: numbers of text, or bytes."""
        if self._binary is None:
            return len(self._words) - self._position
        return len(self._body[self._position :].strip())

    def miscounted(self) -> ValueError:
        return ValueError(f"${self._name} does not hold as many numbers as it announces")

    def _advance(self, count: int, each: int, end: int) -> None:
        self._position += int(count) * each
        if count < 0 or self._position > end:
            raise self.miscounted()

    def _as(self, kind: str, part: np.ndarray) -> Floats | Ints:
        if kind == "real":
            return part.astype(float)
        if part.dtype.kind == "f" and not ((np.abs(part) < 2**53) & (part == np.rint(part))).all():
            raise ValueError(f"${self._name} has a tag or a count that is no whole number")
        return part.astype(np.int64)
