"""The bytes of a checkpoint: two lines of text, then records of rows. See docs/formats.md."""

import json
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import ContourestError

MAGIC, VERSION = b"contourest-checkpoint ", 2
# What a record holds: answers; questions, before they are evaluated; values that a user added.
ANSWERS, QUESTIONS, ADDED = b"\xffREC", b"\xffASK", b"\xffADD"
LONGEST_HEADER = 2**20
_RECORD = struct.Struct("<4sII")  # the mark, the number of rows, their CRC-32


@dataclass(frozen=True)
class Header:
    """`identity` is as `run_identity` gives it, and `length` counts bytes."""

    version: int
    identity: dict[str, Any]
    length: int

    @staticmethod
    def text(identity: dict[str, Any]) -> bytes:
        return MAGIC + f"{VERSION}\n{json.dumps(identity)}\n".encode()

    @property
    def row(self) -> np.dtype:
        numbers = [(name, "<f8") for name in ("start", "cost", "value", "spread")]
        place = [("x", "<f8", (len(self.identity["domain"]),))] if self.version > 1 else []
        return np.dtype([("key", "<u8"), *numbers, *place])


def read_header(data: bytes, path: Path) -> Header | None:
    """From a file's first bytes. None if it ends inside the header, and so holds nothing."""
    first, *lines = data.split(b"\n", 2)
    version = first[len(MAGIC) :]
    if not lines and MAGIC.startswith(first):
        return None
    if not (first.startswith(MAGIC) and version.isdigit()):
        raise ContourestError(f"{path} is not a checkpoint: choose another path")
    if int(version) > VERSION:
        raise ContourestError(
            f"the checkpoint {path} has format {int(version)}, and this contourest "
            f"reads up to {VERSION}: upgrade it"
        )
    if len(lines) < 2 and len(data) < LONGEST_HEADER:
        return None
    try:
        identity = dict(json.loads(lines[0]))
        len(identity["domain"])
    except (ValueError, TypeError, KeyError, IndexError):
        raise ContourestError(f"the header of the checkpoint {path} is damaged") from None
    return Header(int(version), identity, len(first) + len(lines[0]) + 2)


def pack_record(mark: bytes, rows: np.ndarray) -> bytes:
    payload = rows.tobytes()
    return _RECORD.pack(mark, len(rows), zlib.crc32(payload)) + payload


def read_records(data: bytes, header: Header) -> Iterator[tuple[bytes, memoryview, int]]:
    """The mark, the rows and the end of each sound record. Damage costs only the record it hits."""
    view, position, size = memoryview(data), header.length, header.row.itemsize
    while 0 <= (position := data.find(b"\xff", position)) <= len(data) - _RECORD.size:
        mark, count, checksum = _RECORD.unpack_from(data, position)
        start = position + _RECORD.size
        end = start + count * size
        whole = mark in (ANSWERS, QUESTIONS, ADDED) and count and end <= len(data)
        if whole and zlib.crc32(view[start:end]) == checksum:
            yield mark, view[start:end], end
            position = end
        else:
            position += 1
