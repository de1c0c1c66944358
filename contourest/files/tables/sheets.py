"""The rows of a text file or a workbook, in each way that it can be read."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ...core.errors import InputError
from . import ods, xlsx
from .cells import SPACES, Cell, Quoted, Row, Sheet, Unclosed
from .encodings import decoded, encodings_of
from .formulas import sheets_of
from .spaced import spaced_rows

LARGEST = 100 * 2**20  # bytes, unpacked: some million rows
SEPARATORS = ",", ";", "\t", "|"
_CONTROL = re.compile(r"[\0-\x08\x0e-\x1f]")
_MOST_CONTROL = 0.05  # of a text's characters; random bytes have a tenth
_OTHER_FORMATS = {b"\xd0\xcf\x11\xe0": "an old or an encrypted Excel file", b"%PDF": "a PDF"}


def read_sheets(path: Path) -> Iterator[Sheet]:
    """A workbook's sheets, or a text under each encoding and separator. The suffix is ignored."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST + 1)
    except OSError as error:
        raise InputError(f"cannot read the table {str(path)!r}: {error.strerror}") from None
    _require_size(path, len(data))
    if kind := _OTHER_FORMATS.get(data[:4]):
        raise InputError(f"{path} is {kind}: save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        yield from _worksheets(path, data)
        return
    encodings = encodings_of(data)
    text = decoded(data, encodings[0])
    if len(_CONTROL.findall(text)) > _MOST_CONTROL * len(text):
        raise InputError(f"{path} is no text and no workbook: save it as xlsx or CSV")
    for encoding in encodings:
        text = decoded(data, encoding)
        for separator in SEPARATORS:
            yield Sheet(partial(_separated_rows, path, text, separator), None, separator, encoding)
    # Last, because a sentence in a title has spaces too.
    for encoding in encodings:
        yield Sheet(partial(spaced_rows, decoded(data, encoding)), None, SPACES, encoding)


def _require_size(path: Path, size: int) -> None:
    if size > LARGEST:
        raise InputError(f"{path} holds over {LARGEST // 2**20} MiB: keep only the measurements")


def _separated_rows(path: Path, text: str, separator: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline="").readlines()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 0
    try:
        for texts in reader:
            cells: list[Cell] = list(texts)
            own_lines = lines[start : reader.line_num]
            if len(own_lines) > 1 and not _is_well_quoted(own_lines, separator):
                cells = [Unclosed(each) if re.search("[\r\n]", each) else each for each in texts]
            elif own_lines[0].startswith('"'):
                cells[0] = Quoted(texts[0])
            yield start + 1, cells
            start = reader.line_num
    except csv.Error as error:
        raise InputError(f"{path}, row {start + 1}: {error}; is a quote left open?") from None


def _is_well_quoted(lines: list[str], separator: str) -> bool:
    try:
        list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def _worksheets(path: Path, data: bytes) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = [each for each in archive.infolist() if each.filename.endswith(".xml")]
            _require_size(path, sum(each.file_size for each in parts))
            is_ods = ods.CONTENT in archive.namelist()
            return sheets_of(ods.read_book(archive) if is_ods else xlsx.read_book(archive, data))
    except InputError:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl raise many kinds
        reason = " ".join(str(error).split())
        raise InputError(
            f"{path} is no sound xlsx or ods file ({reason}): save it again as one, or as CSV"
        ) from None
