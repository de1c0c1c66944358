"""Cells, rows and sheets: what every file format is turned into."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

Cell = str | float  # a float is a spreadsheet's number, which needs no parsing
Row = tuple[int, list[Cell]]  # with its number, as an editor or a spreadsheet shows it

SPACES = " "  # the separator of a table whose columns are parted by any run of white space
# What a workbook's reader puts in the place of a value that cannot be used.
UNCALCULATED = "a formula that was never calculated"
INCOMPLETE = "a formula that uses an empty cell"
STRUCK_OUT = "a value that is struck out"
MERGED = "a cell that is merged with the one above"

_INVISIBLE = dict.fromkeys([0, 0x200B, 0x200E, 0x200F, 0x2060, 0xAD])
_START_OF_NUMBER = re.compile(r"[-+\u2212(<>~]?[.,]?\d")
_MARKED_AS_TEXT = re.compile(r"=?\"(.*)\"|'(.*?)'?|\*\*([^*]+)\*\*")  # the last is Markdown's bold


class Quoted(str):
    """The first cell of a line, if it stands in double quotes."""


class Unclosed(str):
    """A cell of several lines whose opening quote is not closed at its end."""


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or a text under one encoding and separator.

    Attributes:
        rows: gives the rows, and may be called again.
        name: a worksheet's name.
        separator, encoding: those of a text.
    """

    rows: Callable[[], Iterator[Row]]
    name: str | None = None
    separator: str | None = None
    encoding: str | None = None


@lru_cache(maxsize=2**12)
def tidy(cell: Cell) -> str:
    """A cell's text without odd spaces, look-alike letters or a spreadsheet's marks for text."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if not cell.strip("0123456789.e-"):  # most cells, and so the quickest way
        return str(cell)
    text = " ".join(unicodedata.normalize("NFKC", cell).translate(_INVISIBLE).split())
    marked = _MARKED_AS_TEXT.fullmatch(text)
    return "".join(marked.groups("")).strip() if marked else text


def folded(cell: Cell) -> str:
    """A cell's text without case, spaces and the signs that stand for spaces."""
    return re.sub(r"[\s_#.-]", "", tidy(cell).casefold())


def looks_numeric(cell: Cell) -> bool:
    """Whether a cell starts as a number does. `numbers.readings` says whether it is one."""
    return isinstance(cell, float) or bool(_START_OF_NUMBER.match(tidy(cell)))
