"""Tables whose columns are separated by spaces, as solvers and instruments print them.

Such a table has no mark for an empty cell, and a name or a note may have spaces of its own. So a
row is read by its position under the header if the table is aligned, and else by counting.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

from .cells import Cell, Quoted, Row, folded, looks_numeric

_WORD = re.compile(r'["`]((?:[^"`]|"")*)["`],?(?!\S)|\S+')
_LIST = re.compile(r'^(\s*)\((".*")\)\s*$')  # Fluent puts its header in brackets
# What stands before a header's first name: a comment sign, or Tecplot's keyword.
_OPENING = re.compile(r"[#%!;]+|//|variables|=|variables=", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*([ed][-+]?\d+)?", re.IGNORECASE)
_SAMPLE = 200  # rows that show whether a table is aligned
_LEAST_ALIGNED = 3  # rows: fewer may stand under their titles by chance


class Word(str):
    """A run of characters, from the position `start` in its line up to `end`."""

    start: int
    end: int

    def __new__(cls, text: str, start: int, end: int) -> "Word":
        word = super().__new__(cls, text)
        word.start, word.end = start, end
        return word


class _QuotedWord(Word, Quoted):
    pass


def spaced_rows(text: str) -> Iterator[Row]:
    """Each line's words. Quotes hold several together."""
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        found = _WORD.finditer(_LIST.sub(r"\1 \2", line.expandtabs()))
        yield number, [_word(each) for each in found]


def _word(match: re.Match[str]) -> Word:
    if match[1] is None:
        return Word(match[0], *match.span())
    return _QuotedWord(match[1].replace('""', '"'), *match.span())


def _words(cells: Sequence[Cell]) -> list[Word]:
    return [each for each in cells if isinstance(each, Word)]


def _joined(words: Sequence[Word]) -> Word:
    return Word(" ".join(words), words[0].start, words[-1].end)


def possible_titles(cells: Sequence[Cell], names: Collection[str]) -> Iterator[list[Cell]]:
    """The ways to group a header's words: parted by wide gaps, by every space, or by commas."""
    words = _words(cells)
    while words and _OPENING.fullmatch(words[0]):
        del words[0]
    for least_gap in (2, 1):
        groups: list[list[Word]] = []
        for word in _with_names_joined(words, {folded(name) for name in names}):
            if groups and (word.start - groups[-1][-1].end < least_gap or _is_unit(word, groups)):
                groups[-1].append(word)
            else:
                groups.append([word])
        yield [_joined(group) for group in groups]
    # NumPy's savetxt writes its header as it is given, whatever separates the numbers.
    if words and re.search("[,;]", line := " ".join(words)):
        yield [Word(title, 0, 0) for title in re.split("[,;]", line)]


def _is_unit(word: Word, before: list[list[Word]]) -> bool:
    """Whether a word is in brackets, and so belongs to the name before it."""
    last = " ".join(before[-1])
    is_open = last.count("(") + last.count("[") > last.count(")") + last.count("]")
    return is_open or word.startswith(("(", "["))


def _with_names_joined(words: list[Word], names: set[str]) -> Iterator[Word]:
    longest, start = max(map(len, names)), 0
    while start < len(words):
        ends = range(start + 1, min(start + longest, len(words)) + 1)
        named = [end for end in ends if folded(" ".join(words[start:end])) in names]
        end = max(named, default=start + 1)
        yield _joined(words[start:end])
        start = end


def _overlap(first: Word, second: Word) -> bool:
    return first.start < second.end and second.start < first.end


def _is_unit_of(word: Word, cell: list[Word], line: list[Word]) -> bool:
    """Whether a word follows a cell closely, and no further word follows it as closely."""
    return word.start == cell[-1].end + 1 and all(each.start != word.end + 1 for each in line)


def _has_gap(words: list[Word]) -> bool:
    """Whether a line is padded with spaces, as those of an aligned table are."""
    return words[0].start > 0 or any(b.start - a.end > 1 for a, b in pairwise(words))


class Layout:
    """Puts the words of a row under the titles of a header.

    Args:
        sought: the places of the titles whose columns are read.
        rows: the cells of the rows below the header.
    """

    def __init__(
        self, titles: Sequence[Cell], sought: Collection[int], rows: Sequence[list[Cell]]
    ) -> None:
        self._titles, self._sought = _words(titles), sought
        numeric = [_words(row) for row in rows if sum(map(looks_numeric, row)) >= len(row) / 2 > 0]
        self._sample = numeric[:_SAMPLE]
        firsts = [words[0] for words in self._sample]
        counts_up = firsts[:3] in (["0", "1", "2"], ["1", "2", "3"])
        self._may_have_names = counts_up or not any(map(looks_numeric, firsts))
        self.is_aligned = self._is_aligned()

    def _is_aligned(self) -> bool:
        spread = [words for words in self._sample if _has_gap(words)]
        placed = [cells for words in spread if (cells := self._by_position(words))]
        if 2 * len(placed) <= len(spread) or len(placed) < min(
            len(self._sample) / 2, _LEAST_ALIGNED
        ):
            return False
        used = [any(cells[k + 1] for cells in placed) for k in range(len(self._titles))]
        # In "max stress", a word with nothing below it is a part of its neighbour's name.
        return not any(
            second.start - first.end == 1 and used[k] != used[k + 1]
            for k, (first, second) in enumerate(pairwise(self._titles))
        ) and any(used[k] for k in self._sought)

    def _by_position(self, words: list[Word]) -> list[Cell] | None:
        """First what stands to the left of all titles, then a cell for each. None if unclear."""
        groups: list[list[Word]] = [[] for _ in range(len(self._titles) + 1)]
        place = 0
        for word in words:
            above = [k for k, t in enumerate(self._titles) if _overlap(t, word)]
            if len(above) > 1 and any(k in self._sought for k in above):
                return None
            if above:
                place = above[0] + 1
            elif place - 1 in self._sought and looks_numeric(word):
                return None
            elif place - 1 in self._sought and not _is_unit_of(word, groups[place], words):
                continue  # a remark, or the start of a note that is aligned to the right
            groups[place].append(word)
        if groups[0] and len(words) <= len(self._titles) and not self._may_have_names:
            return None  # that is no row name: the header stands too far to the right
        if any(len(group) > 1 and all(map(_NUMBER.fullmatch, group)) for group in groups):
            return None
        return [" ".join(group) for group in groups]

    def cells(self, row: list[Cell]) -> list[Cell] | None:
        """The row with a cell for each title and its row name last, or None if that is unclear."""
        words, count = _words(row), len(self._titles)
        by_position = self.is_aligned and (_has_gap(words) or len(words) != count)
        if by_position and (placed := self._by_position(words)):
            return [*placed[1:], placed[0]]
        if len(words) == count:
            return [*words, ""]
        # Only a last column of notes can be absent, or have several words, without a doubt.
        full = [each for each in self._sample if len(each) >= count]
        has_notes = count - 1 not in self._sought and not any(
            looks_numeric(each[count - 1]) for each in [*full, words] if len(each) >= count
        )
        if has_notes and len(words) >= count - 1:
            return [*words[: count - 1], " ".join(words[count - 1 :]), ""]
        return None
