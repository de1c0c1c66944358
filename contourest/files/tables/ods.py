"""OpenDocument spreadsheets, as LibreOffice saves them.

The XML is read directly. python-calamine turns errors into empty cells and loses the percent
format, and odfdo expands the million empty rows with which LibreOffice ends a sheet.
"""

import re
from xml.etree.ElementTree import Element, fromstring
from zipfile import ZipFile

from .cells import MERGED, STRUCK_OUT, UNCALCULATED, Cell
from .formulas import Book, Worksheet, percentage

CONTENT = "content.xml"
_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "text", "style")
)
_MOST_CELLS = 10**7  # a few bytes can repeat a filled cell a billion times
_REFERENCE = re.compile(r"\[\$?('[^']*'|[^.\]]*)\.([^:\]]+)(?::[^.\]]*\.([^\]]+))?\]")


def read_book(archive: ZipFile) -> Book:
    """The workbook in an open archive."""
    root = fromstring(archive.read(CONTENT))
    struck = {
        style.get(f"{_STYLE}name")
        for style in root.iter(f"{_STYLE}style")
        for text in style.iter(f"{_STYLE}text-properties")
        if text.get(f"{_STYLE}text-line-through-style", "none") != "none"
    }
    tables = root.iterfind(f"{_OFFICE}body/*/{_TABLE}table")
    return Book({each.get(f"{_TABLE}name", ""): _worksheet(each, struck) for each in tables})


def _worksheet(table: Element, struck: set[str | None]) -> Worksheet:
    found, row = Worksheet(), 1
    for line in table.iter(f"{_TABLE}table-row"):
        height, column = _count(line, "rows-repeated"), 1
        for cell in line:
            width, value = _count(cell, "columns-repeated"), _shown(cell)
            formula = cell.get(f"{_TABLE}formula")
            if cell.tag == f"{_TABLE}table-cell" and (value != "" or formula):
                if len(found.values) + width * height > _MOST_CELLS:
                    raise ValueError(f"it has over {_MOST_CELLS:,} cells")
                if value != "" and cell.get(f"{_TABLE}style-name") in struck:
                    value = STRUCK_OUT
                places = [(row + i, column + j) for i in range(height) for j in range(width)]
                found.values |= dict.fromkeys(places, value)
                if formula:
                    found.formulas |= dict.fromkeys(places, _REFERENCE.sub(_as_in_excel, formula))
                for below in range(1, min(_count(cell, "rows-spanned"), _MOST_CELLS)):
                    found.values[row + below, column] = MERGED
            column += width
        row += height
    return found


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _shown(cell: Element) -> Cell:
    kind, value = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_OFFICE}value")
    text = "\n".join(_text(each) for each in cell.iterfind(f"{_TEXT}p"))
    if kind is None and cell.get(f"{_TABLE}formula") and not len(cell):
        return UNCALCULATED
    if kind == "boolean":  # its text is in the author's language
        return cell.get(f"{_OFFICE}boolean-value", text)
    if value is None or kind not in ("float", "currency", "percentage"):
        return text or cell.get(f"{_OFFICE}string-value", "")
    if re.fullmatch(r"#\D\S+|Err:\d+", text):  # older versions store an error as the number 0
        return text
    return percentage(float(value)) if kind == "percentage" else float(value)


def _text(element: Element) -> str:
    if element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " "
    return (element.text or "") + "".join(_text(each) + (each.tail or "") for each in element)


def _as_in_excel(reference: re.Match[str]) -> str:
    """[$Sheet.A1:.B2] as Sheet!A1:B2."""
    sheet, first, last = reference.groups()
    cells = f"{first}:{last}" if last else first
    return f"{sheet}!{cells}" if sheet else cells
