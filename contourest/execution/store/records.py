"""The bytes of a checkpoint: two lines of text, then records of rows. See docs/formats.md."""

import json
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import ContourestError
from ...core.outputs import Outputs

MAGIC, VERSION = b"contourest-checkpoint ", 2
# What a record holds: answers; questions, before they are evaluated; values that a user added.
ANSWERS, QUESTIONS, ADDED = b"\xffREC", b"\xffASK", b"\xffADD"
RUN = b"\xffRUN"  # no rows, but a description of the run that wrote what follows
# The marks of records whose rows have outputs, and what they hold.
_WITH_OUTPUTS = {b"\xffOUT": ANSWERS, b"\xffADO": ADDED}
LONGEST_HEADER = 2**20
_RECORD = struct.Struct("<4sII")  # the mark, the number of rows or bytes, their CRC-32


@dataclass(frozen=True)
class Header:
    """A checkpoint's first two lines. `identity` is from `run_identity`; `length` is in bytes."""

    version: int
    identity: dict[str, Any]
    length: int

    @staticmethod
    def text(identity: dict[str, Any]) -> bytes:
        return MAGIC + f"{VERSION}\n{json.dumps(identity)}\n".encode()

    @property
    def working_dim(self) -> int:
        return sum(low < high for low, high in self.identity["domain"])

    @property
    def row(self) -> np.dtype:
        numbers = [(name, "<f8") for name in ("start", "cost", "value", "spread")]
        place = [("x", "<f8", (len(self.identity["domain"]),))] if self.version > 1 else []
        return np.dtype([("key", "<u8"), *numbers, *place])


def read_header(data: bytes, path: Path) -> Header | None:
    """The header in a file's first bytes, or None if the file ends inside it and holds nothing."""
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


def pack_record(mark: bytes, rows: np.ndarray, outputs: Outputs) -> bytes:
    payload, count = rows.tobytes(), len(rows)
    if outputs:
        columns = np.array(list(outputs.values()), "<f8").tobytes()
        payload = json.dumps(list(outputs)).encode() + b"\n" + payload + columns
        mark, count = next(own for own, of in _WITH_OUTPUTS.items() if of == mark), len(payload)
    return _RECORD.pack(mark, count, zlib.crc32(payload)) + payload


def pack_run(payload: bytes) -> bytes:
    return _RECORD.pack(RUN, len(payload), zlib.crc32(payload)) + payload


def read_records(data: bytes, header: Header) -> Iterator[tuple[bytes, memoryview, Outputs, int]]:
    """The mark, rows, outputs and end of each sound record. Damage costs only its own record."""
    view, position, size = memoryview(data), header.length, header.row.itemsize
    while 0 <= (position := data.find(b"\xff", position)) <= len(data) - _RECORD.size:
        mark, count, checksum = _RECORD.unpack_from(data, position)
        start = position + _RECORD.size
        end = start + count * (1 if mark in (RUN, *_WITH_OUTPUTS) else size)
        is_known = mark in (ANSWERS, QUESTIONS, ADDED, RUN, *_WITH_OUTPUTS)
        whole = is_known and count and end <= len(data)
        if not whole or zlib.crc32(view[start:end]) != checksum:
            position += 1
            continue
        if mark in _WITH_OUTPUTS:
            yield _WITH_OUTPUTS[mark], *_unpack(data[start:end], size), end
        else:
            yield mark, view[start:end], {}, end
        position = end


def _unpack(payload: bytes, row_size: int) -> tuple[memoryview, Outputs]:
    line, rest = payload.split(b"\n", 1)
    names = json.loads(line)
    split = len(rest) // (row_size + 16 * len(names)) * row_size
    columns = np.frombuffer(rest[split:], "<f8").reshape(len(names), -1, 2).copy()
    return memoryview(rest[:split]), dict(zip(names, columns, strict=True))
