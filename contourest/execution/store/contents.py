"""What a checkpoint holds. Reading takes no lock, so the file may be in use."""

import contextlib
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Ints, Keys
from ...core.errors import ContourestError, InputError
from ...core.outputs import Outputs, joined, selected
from ...core.request import Measurements, Reply, Request, row_names
from .records import ADDED, ANSWERS, LONGEST_HEADER, MAGIC, RUN, Header, read_header, read_records

Note = tuple[bytes, np.ndarray, Outputs]  # a record of questions or added values, with its mark


@dataclass(frozen=True)
class Contents:
    """The sound records of a checkpoint.

    Attributes:
        rows: the answers, with their `outputs`.
        runs: the packed description of each run; `answering_runs` are those that wrote answers.
        end: where the last sound record ends.
    """

    header: Header
    rows: np.ndarray
    outputs: Outputs
    notes: list[Note]
    runs: list[bytes]
    answering_runs: list[bytes]
    end: int

    @staticmethod
    def of(data: bytes, header: Header) -> "Contents":
        answers, outputs, notes, end = [], [], [], header.length
        runs: list[bytes] = []
        answering: dict[bytes, None] = {}
        for mark, payload, columns, end in read_records(data, header):  # noqa: B007
            if mark == ANSWERS:
                answers.append(payload)
                answering |= dict.fromkeys(runs[-1:])
                outputs.append((len(payload) // header.row.itemsize, columns))
            elif mark == RUN:
                runs.append(bytes(payload))
            else:
                notes.append((mark, np.frombuffer(payload, header.row).copy(), columns))
        rows = np.frombuffer(b"".join(answers), header.row)
        return Contents(header, rows, joined(outputs), notes, runs, list(answering), end)

    def answers(self) -> tuple[Request, Reply]:
        """The answers, with each evaluation only once."""
        rows = latest(self.rows)
        own = self.rows[rows]
        return as_request(own), Reply(own["value"], own["spread"], selected(self.outputs, rows))

    def added(self) -> Measurements:
        """The values that the user has added."""
        added = [note[1:] for note in self.notes if note[0] == ADDED]
        return as_added(
            np.concatenate([self.rows[:0], *(each for each, _ in added)]),
            joined((len(each), outputs) for each, outputs in added),
        )


def is_checkpoint(path: Path) -> bool:
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(MAGIC)) == MAGIC
    return False


def read_contents(path: Path) -> Contents:
    data = path.read_bytes()
    header = read_header(data[:LONGEST_HEADER], path)
    if header is None or header.version == 1:
        raise InputError(
            f"{path} is a checkpoint that holds no coordinates: resume its run, and use the result"
        )
    return Contents.of(data, header)


def begun_by(path: Any) -> str | None:
    """The method whose checkpoint this is. What is wrong with one is reported when it is opened."""
    with contextlib.suppress(OSError, ContourestError):
        if not isinstance(path, str | PathLike) or not Path(path).is_file():
            return None
        with open(path, "rb") as file:
            header = read_header(file.read(LONGEST_HEADER), Path(path))
        if header is None:
            return None
        if header.version == 1:
            return "grid"
        marks = {mark for mark, *_ in read_records(Path(path).read_bytes(), header)}
        if marks - {RUN, ANSWERS}:
            return "kriging"
        # An earlier release gave every mesh to the grid, whose first questions may still be open.
        was_asked = header.identity["mesh"] is not None and header.identity["seed"] is None
        return "grid" if ANSWERS in marks or (was_asked and not marks) else None
    return None


def names_of(rows: np.ndarray) -> Keys:
    return row_names(rows["key"], rows["start"], rows["cost"])


def latest(rows: np.ndarray) -> Ints:
    """The last row of each name, in an order that does not depend on who answered first."""
    return len(rows) - 1 - np.unique(names_of(rows)[::-1], return_index=True)[1]


def as_request(rows: np.ndarray, dim: int | None = None) -> Request:
    columns = rows["key"], rows["x"][:, :dim], rows["start"], rows["cost"]
    return Request(*map(np.ascontiguousarray, columns))


def as_added(rows: np.ndarray, outputs: Outputs) -> Measurements:
    return Measurements(rows["x"], rows["value"], rows["spread"], outputs)
