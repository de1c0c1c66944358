"""Lines that are laid out like those which a pattern matches, and that it misses by accident.

A pattern for a row of a table describes the other columns too. One NaN, overflow or minus sign in
any of them would hide the row, and let an earlier one stand in.
"""

import re
from collections.abc import Iterator

from .last_number import is_ornament
from .numbers import NOT_FINITE, NUMBER

_CELL = re.compile(rf"(?<![\w.]){NOT_FINITE}|\*{{3,}}|{NUMBER}")
_IS_NUMBER = re.compile(NUMBER).fullmatch
_LINE = re.compile(r"^.+$", re.MULTILINE)
_MOST_EXAMPLES = 50  # of the lines that match, the last ones show the layouts


def like_rows(
    log: str, starts: list[int], begin: int, pattern: re.Pattern[str], is_selective: bool
) -> Iterator[tuple[int, int]]:
    """The spans of the values in such lines, from `begin` on.

    `starts` are where the matched values begin. A pattern `is_selective` if it spells out a
    number, such as a node's, and so may mean to leave out other lines.
    """
    examples: dict[str, tuple[str, int]] = {}
    for start in starts[-_MOST_EXAMPLES:]:
        first = log.rfind("\n", 0, start) + 1
        example = _LINE.match(log, first)
        cells = list(_CELL.finditer(example[0])) if example else []
        columns = [k for k, cell in enumerate(cells) if first + cell.end() > start]
        if example and columns and pattern.search(example[0]):
            examples[_layout(example[0])] = example[0], columns[0]
    previous_end = -2  # of the last line that belongs to the table
    for line in _LINE.finditer(log, log.rfind("\n", 0, begin) + 1) if examples else ():
        if pattern.search(line[0]):
            previous_end = line.end()
        elif (layout := _layout(line[0])) in examples:
            example_text, column = examples[layout]
            cells = list(_CELL.finditer(log, *line.span()))
            texts = [cell[0] for cell in cells]
            # Elsewhere, a row of bare numbers may belong to another table.
            is_ours = line.start() == previous_end + 1 or any(map(str.isalpha, layout))
            is_ours = is_ours or not _IS_NUMBER(texts[column])
            if is_ours and not is_ornament(log, *cells[column].span()):
                ordinary = (
                    _with_cells(example_text, texts, column) if is_selective else example_text
                )
                if pattern.search(ordinary):
                    previous_end = line.end()
                    yield cells[column].span()


def _layout(line: str) -> str:
    return "".join(_CELL.sub("#", line).split())


def _with_cells(example: str, cells: list[str], column: int) -> str:
    """The example with another line's numbers, except in this column."""
    others = iter(enumerate(cells))

    def cell(own: re.Match[str]) -> str:
        k, other = next(others)
        return other if k != column and _IS_NUMBER(other) else own[0]

    return _CELL.sub(cell, example)
