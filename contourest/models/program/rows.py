"""Lines that are laid out like those which a pattern matches, and that it misses by accident.

A pattern for a row of a table describes the other columns too. One NaN, overflow or minus sign in
any of them would hide the row, and let an earlier one stand in.
"""

import re
from bisect import bisect
from collections.abc import Iterator
from itertools import accumulate

from .layouts import CELL, is_ornament, layout_of
from .numbers import NUMBER

_STARS = re.compile(r"\*{3,}")
_IS_NUMBER = re.compile(NUMBER).fullmatch
_LINE = re.compile(r"^.+$", re.MULTILINE)
_MOST_EXAMPLES = 50  # of the lines that match, the last ones show the layouts


_Examples = dict[str, tuple[str, int]]  # by layout, a line that holds a value, and its column


def like_rows(
    log: str, starts: list[int], begin: int, pattern: re.Pattern[str], is_selective: bool
) -> Iterator[tuple[int, int]]:
    """The spans of the values in such lines, from `begin` on.

    `starts` are where the matched values begin. A pattern `is_selective` if it spells out a
    number, such as a node's, and so may mean to leave out other lines.
    """
    alone: _Examples = {}
    in_context: _Examples = {}
    for start in starts[-_MOST_EXAMPLES:]:
        first = log.rfind("\n", 0, start) + 1
        example = _LINE.match(log, first)
        cells = list(CELL.finditer(example[0])) if example else []
        columns = [k for k, cell in enumerate(cells) if first + cell.end() > start]
        if example and columns:
            examples = alone if pattern.search(example[0]) else in_context
            examples[layout_of(example[0])] = example[0], columns[0]
    if alone:
        yield from _rows_alone(log, begin, pattern, alone, is_selective)
    if in_context:
        yield from _rows_in_context(log, begin, pattern, in_context, is_selective)


def _rows_alone(
    log: str, begin: int, pattern: re.Pattern[str], examples: _Examples, is_selective: bool
) -> Iterator[tuple[int, int]]:
    """The missed values, if the pattern matches a row by itself."""
    previous_end = -2  # of the last line that belongs to the table
    for line in _LINE.finditer(log, log.rfind("\n", 0, begin) + 1):
        if pattern.search(line[0]):
            previous_end = line.end()
        elif (layout := layout_of(line[0])) in examples:
            example_text, column = examples[layout]
            cells = list(CELL.finditer(log, *line.span()))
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
        elif line.start() == previous_end + 1 and not layout.strip("#"):
            # Fields that overflow side by side merge, so the row has too few cells.
            stars = _STARS.search(log, *line.span())
            is_as_wide = any(len(text) == len(line[0]) for text, _ in examples.values())
            if stars and is_as_wide and not is_ornament(log, *stars.span()):
                yield stars.span()


def _rows_in_context(
    log: str, begin: int, pattern: re.Pattern[str], examples: _Examples, is_selective: bool
) -> Iterator[tuple[int, int]]:
    """The missed values, if the pattern needs other lines too, such as a heading above the row.

    It is tried on a copy of the log, in which the rows that it passed over look like the examples.
    """
    lines = log.split("\n")
    starts = _line_starts(lines)
    passed_over = set(range(bisect(starts, begin) - 1, len(lines)))
    for match in pattern.finditer(log, begin):
        passed_over -= set(
            range(bisect(starts, match.start()) - 1, bisect(starts, match.end() - 1))
        )
    spans = {}
    for k in passed_over:
        if example := examples.get(layout_of(lines[k])):
            text, column = example
            cells = list(CELL.finditer(log, starts[k], starts[k] + len(lines[k])))
            spans[k] = cells[column].span()
            lines[k] = _with_cells(text, [c[0] for c in cells], column) if is_selective else text
    starts = _line_starts(lines)
    for match in pattern.finditer("\n".join(lines), begin):
        span = spans.get(bisect(starts, match.end(pattern.groups) - 1) - 1)
        if span and not is_ornament(log, *span):
            yield span


def _line_starts(lines: list[str]) -> list[int]:
    return [0, *accumulate(len(line) + 1 for line in lines[:-1])]


def _with_cells(example: str, cells: list[str], column: int) -> str:
    """The example with another line's numbers, except in this column."""
    others = iter(enumerate(cells))

    def cell(own: re.Match[str]) -> str:
        k, other = next(others)
        return other if k != column and _IS_NUMBER(other) else own[0]

    return CELL.sub(cell, example)
