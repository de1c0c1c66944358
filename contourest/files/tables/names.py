"""Matching the cells of a header to the columns that are sought."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from .cells import folded, tidy
from .encodings import garbled
from .units import looks_like_unit, same_unit
from .vocabulary import MEAN

# A unit at the end of a title: in brackets, after a sign or "in", or as R rewrites brackets.
_UNIT = re.compile(
    r" ?(?:\((.*)\)|\[(.*)\]|\{(.*)\}|(?:/|,| in )(.+)|\.\.(.+)\.|[ _.]?(%|°[CF]))", re.IGNORECASE
)
_UNIT_WITHIN = re.compile(r"([(\[].*[)\]])\s*(stderr)$", re.IGNORECASE)
# Before a name: the comment sign of COMSOL or MATLAB, or the code of Design-Expert or ANSYS.
_PREFIX = re.compile(r"% ?|[A-Z]\d*: ?|P\d+ - ")
_OF_REPEATS = re.compile(rf"(?<![^\W_])(?:{MEAN.pattern})(?![^\W_])", re.IGNORECASE)
_LONGEST_NAME = 200  # characters: a longer cell is a sentence


@dataclass(frozen=True)
class Column:
    """A column that is sought.

    Attributes:
        binary: whether its limits part 0 from 1, so that it can hold passes and fails.
        must: whether it holds only those.
        scale: its bounds or limits, which show whether 45% means 45 or 0.45.
    """

    name: str
    unit: str | None = None
    required: bool = True
    binary: bool = False
    must: bool = False
    scale: tuple[float, ...] = ()


@dataclass(frozen=True)
class Match:
    """A cell of a header that names a column. The lower its `distance`, the closer it does."""

    column: Column
    place: int
    unit: str | None
    distance: tuple[bool, int]


def best_matches(titles: Sequence[str], columns: Sequence[Column]) -> dict[str, list[Match]]:
    """By column, the cells that name it, closest first. No cell is the first of two columns."""
    sought = tuple(columns)
    matches = [
        Match(column, place, unit, distance)
        for place, title in enumerate(titles)
        for column, unit, distance in _columns_named(title, sought)
    ]
    # "p, inlet (bar)" is the column "p, inlet" before it is "p", and "T" is "T" before it is "t".
    matches.sort(key=lambda each: (each.distance, -len(each.column.name)))
    found: dict[str, list[Match]] = {}
    for match in matches:
        if all(match.place != first.place for first, *_ in found.values()):
            found.setdefault(match.column.name, []).append(match)
    taken = {first.place for first, *_ in found.values()}
    return {
        name: [first, *(each for each in others if each.place not in taken)]
        for name, (first, *others) in found.items()
    }


@lru_cache(maxsize=2**12)
def _columns_named(
    title: str, columns: tuple[Column, ...]
) -> list[tuple[Column, str | None, tuple[bool, int]]]:
    """The columns that a cell may name, each with the cell's unit and the distance."""
    if not 0 < len(text := tidy(title)) <= _LONGEST_NAME:
        return []
    text, found = _repairs(columns).get(text, text), []
    for column in columns:
        if options := list(_spellings(_UNIT_WITHIN.sub(r"\2 \1", text), column)):
            distance, unit = min(options, key=lambda each: each[0])
            found.append((column, unit, distance))
    return found


def _spellings(title: str, column: Column) -> Iterator[tuple[tuple[bool, int], str | None]]:
    """Each way in which a title is this column's name and a unit, with its distance."""
    exact, loose = tidy(column.name), folded(column.name) or tidy(column.name)
    if loose not in folded(title) and exact not in title:
        return
    if column.unit and title == tidy(f"{column.name} ({column.unit})"):
        yield (False, 0), None
    for name, unit in _splits(title, column.unit):
        if name == exact or folded(name) == loose:
            is_other_unit = bool(unit and column.unit and not same_unit(unit, column.unit))
            has_word = bool(unit and not column.unit and not looks_like_unit(unit))
            spelling = (0 if name == exact else 2) + (1 if unit else 0)
            yield (is_other_unit or has_word, spelling), unit
    # The mean of repeats will do if no title is closer.
    if (rest := _OF_REPEATS.sub("", title).replace("()", "").strip(" ,_")) != title.strip(" ,_"):
        yield from (
            ((True, 0), unit) for (is_far, _), unit in _spellings(rest, column) if not is_far
        )


def _splits(title: str, expected: str | None) -> Iterator[tuple[str, str | None]]:
    """Each way to take a title as a name and a unit. The `expected` unit needs no brackets."""
    yield title, None
    if prefix := _PREFIX.match(title):
        yield from _splits(title[prefix.end() :], expected)
    for k in range(1, len(title)):
        if marked := _UNIT.fullmatch(title, k):
            yield title[:k].strip(), marked[marked.lastindex or 0].strip()
        elif expected and same_unit(title[k:], expected):
            yield title[:k].strip(), expected


@lru_cache(maxsize=2**4)
def _repairs(columns: tuple[Column, ...]) -> dict[str, str]:
    """The titles that `ask` prints, by what a console may have made of them."""
    titles = [each.name for each in columns]
    titles += [f"{each.name} ({each.unit})" for each in columns if each.unit]
    sources: dict[str, set[str]] = {tidy(title): {tidy(title)} for title in titles}
    for title in titles:
        for form in garbled(title):
            sources.setdefault(tidy(form), set()).add(tidy(title))
    return {form: min(found) for form, found in sources.items() if len(found) == 1}


def doubts(titles: Sequence[str], found: dict[str, list[Match]]) -> Iterator[str]:
    """Warnings of columns that may not be the ones that the user means."""
    taken = {first.place for first, *_ in found.values()}
    for name, (first, *others) in found.items():
        title = tidy(titles[first.place])
        # pandas and R rename a second "y" to "y.1" or "y...5", and people number their repeats.
        numbered = re.compile(re.escape(folded(title)) + r"\(?\d+\)?")
        similar = [
            tidy(text)
            for place, text in enumerate(titles)
            if place not in taken
            and (any(place == each.place for each in others) or numbered.fullmatch(folded(text)))
        ]
        has_word = first.distance[0]
        has_other_case = len(name) == 1 and not title.startswith(name) and name.swapcase() in title
        if similar:
            yield f"{name!r} is read from the column {title!r}, and not from {similar[0]!r}"
        elif has_word or has_other_case:
            yield f"{name!r} is read from the column {title!r}"
