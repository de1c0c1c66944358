"""The cells of a CSV, TSV or xlsx file, in each way that it can be read."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ...core.errors import InputError

LARGEST = 100 * 2**20  # bytes, unpacked: some million rows
SEPARATORS = ",", ";", "\t", "|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Digits are the same in all of these, so the right one is any in which the header can be found.
_CODE_PAGES = (
    *("cp1252", "mac_roman", "cp850", "cp1250", "cp1251", "cp1253", "cp1254"),
    *("cp932", "gb18030", "cp950", "cp949"),
)
_CONTROL, _MOST_CONTROL = re.compile(r"[\0-\x08\x0e-\x1f]"), 0.05  # random bytes have a tenth
_OTHER_FORMATS = {b"\xd0\xcf\x11\xe0": "an old or an encrypted Excel file", b"%PDF": "a PDF"}
UNCALCULATED = "a formula that was never calculated"

Cell = str | float  # a spreadsheet's numbers need no reading
Row = tuple[int, list[Cell]]  # with its number, as an editor or a spreadsheet shows it


@dataclass(frozen=True)
class Sheet:
    """A worksheet has a `name`, and text a `separator`. `rows` may be called again."""

    rows: Callable[[], Iterator[Row]]
    name: str | None = None
    separator: str | None = None


def decodings(data: bytes) -> Iterator[str]:
    """The text, or the candidates if the bytes do not say how they are encoded."""
    named = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    if not named and data[:1000].count(0) > len(data[:1000]) // 4:
        named = ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    try:
        texts = iter([data.decode(named[0], "replace") if named else data.decode()])
    except UnicodeDecodeError:
        # Sound sequences of UTF-8 hardly arise by chance: it then has a stray byte.
        first = () if data.decode(errors="ignore").isascii() else ("utf-8",)
        texts = (data.decode(encoding, "replace") for encoding in (*first, *_CODE_PAGES))
    for text in texts:
        yield text.replace("\ufeff", "").rstrip("\0\x1a")


def read_sheets(path: Path) -> Iterator[Sheet]:
    """A workbook's sheets, or a text under each encoding and separator. The suffix is not asked."""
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
    for text in decodings(data):
        if len(_CONTROL.findall(text)) > _MOST_CONTROL * len(text):
            raise InputError(f"{path} is no text and no workbook: save it as xlsx or CSV")
        for separator in SEPARATORS:
            yield Sheet(partial(_text_rows, path, text, separator), separator=separator)


def _require_size(path: Path, size: int) -> None:
    if size > LARGEST:
        raise InputError(f"{path} holds over {LARGEST // 2**20} MiB: keep only the measurements")


def _text_rows(path: Path, text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            yield number, list(cells)
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: {error}; is a quote left open?") from None


def _worksheets(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = [each for each in archive.infolist() if each.filename.endswith(".xml")]
        _require_size(path, sum(each.file_size for each in parts))
        with warnings.catch_warnings(action="ignore"):  # of styles and charts that it passes over
            books = [
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only).worksheets
                for only in (True, False)
            ]
            found = {pair[0].title: _worksheet_rows(*pair) for pair in zip(*books, strict=True)}
    except InputError:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl raise many kinds
        reason = " ".join(str(error).split())
        raise InputError(f"{path} is no sound xlsx file ({reason}): save it as one") from None
    return [Sheet(rows.__iter__, name) for name, rows in found.items()]


def _worksheet_rows(values: Any, formulas: Any) -> list[Row]:
    for each in (values, formulas):
        each.reset_dimensions()  # some programs state too few rows
    pairs = enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1)
    return [(number, list(map(_cell, *pair))) for number, pair in pairs if pair[0]]


def _cell(cell: Any, formula: Any) -> Cell:
    if cell.value is None:  # a formula whose result is empty text has the type of text
        return UNCALCULATED if formula.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return str(cell.value)
    if "%" in (shown := cell.number_format or "") and '%"' not in shown and "\\%" not in shown:
        return f"{100 * cell.value:.14e}%"  # as it reads on the screen
    return float(cell.value)
