"""Rows of means, totals and other statistics among the measurements.

There are two kinds of evidence. A row's label may name a statistic. And its numbers may equal a
statistic of a group of other rows, more closely than a measurement would by chance. A row is
passed over if the evidence is strong, and kept with a warning if it is mixed.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from itertools import takewhile

import numpy as np

from ...core.arrays import Bools, Ints
from .cells import Cell, tidy
from .numbers import readings
from .statistics import STATISTICS, Label, Statistic, statistic_named

_EVERY = [statistic for statistic, *_ in STATISTICS]
_MEAN = _EVERY[0]
# A row with no known label is judged by the chance that a measurement would agree as closely.
# Below the first chance of a pair it is passed over, and below the second it draws a warning.
_IF_ODD = 1e-3, 0.2  # its name or its number of decimals is unlike the other rows'
_IF_APART = 1e-3, 2e-2  # it follows a gap or a summary
_IF_PLAIN = 1e-4, 1e-2
_LAST_ROWS = 3  # at the end of a table, which are always examined
_LEAST_GROUP = 3  # rows that an unlabelled statistic is of
_LONGEST_BATCH = 40  # rows directly above a label that are tried as its group
_MOST_EXAMINED = 200  # rows of each kind, which keeps a long table quick
_RECURRING = 3  # rows with one label: it may then be a person's name or a grade


@dataclass(frozen=True)
class Record:
    """A row with a number in a column that is read.

    Attributes:
        cells: by name, those of the columns that are read.
        leading, trailing: the other cells' texts, before and after the first such column.
        after_gap: whether an empty row, a note or a header parts it from the record above.
    """

    number: int
    cells: dict[str, Cell]
    leading: list[str]
    trailing: list[str]
    after_gap: bool


def find_summaries(
    records: Sequence[Record], parameters: Sequence[str], units: Mapping[str, str | None]
) -> tuple[set[int], set[int]]:
    """The numbers of the rows that are statistics, and of those that may be."""
    if not records:
        return set(), set()
    table = _Table(records, parameters, units)
    doubtful = list(table.judge_labelled())
    table.judge_families()
    doubtful += table.judge_unlabelled()
    found = {records[row].number for row in np.flatnonzero(table.is_summary).tolist()}
    return found, {records[row].number for row in doubtful} - found


class _Table:
    """The records' numbers, and which rows have been found to be summaries."""

    def __init__(
        self, records: Sequence[Record], parameters: Sequence[str], units: Mapping[str, str | None]
    ) -> None:
        self._records = records
        self._values = np.array(
            [[_value(cell, units[name]) for name, cell in each.cells.items()] for each in records]
        )
        self._rounding = np.vectorize(_rounding)(self._values)
        self._is_setting = np.array([name in parameters for name in records[0].cells])
        self._lacks_setting = np.isnan(self._values[:, self._is_setting]).any(axis=1)
        has_result = np.isfinite(self._values[:, ~self._is_setting]).any(axis=1)
        self._is_pending = ~has_result & has_result.any()
        self._after_gap = np.array([each.after_gap for each in records])
        self._labels = {row: found for row, each in enumerate(records) if (found := _label(each))}
        self.is_summary = np.zeros(len(records), bool)

    def judge_labelled(self) -> Iterator[int]:
        """Mark the summaries among the rows that name a statistic, and give the doubtful rows."""
        unlabelled = ~self._lacks_setting
        unlabelled[list(self._labels)] = False
        plausible = ~self._lacks_setting  # with the rows whose label may be a name
        plausible[[row for row, (label, _) in self._labels.items() if label.is_clear]] = False
        pools = [unlabelled] if (plausible == unlabelled).all() else [unlabelled, plausible]
        by_word: dict[Statistic, list[int]] = {}
        for row, (label, _) in self._labels.items():
            by_word.setdefault(label.statistic, []).append(row)
        for statistic, rows in by_word.items():
            examined = rows[:_MOST_EXAMINED]
            agreeing = [
                row
                for row in examined
                if any(self._chance(row, pool, [statistic]) <= 1 for pool in pools)
            ]
            # One row of an operator called Max may well hold a maximum.
            is_believed = 2 * len(agreeing) >= len(examined)
            recurs = len(rows) - len(agreeing) >= _RECURRING
            for row in rows:
                label, leads = self._labels[row]
                agrees = row in agreeing or row not in examined
                if (
                    (agrees and is_believed)
                    or (self._lacks_setting[row] and (leads or label.is_bare))
                    or (leads and label.is_clear and (agrees or not recurs))
                ):
                    self.is_summary[row] = True
                elif (leads or label.is_bare) and (label.is_clear or not recurs):
                    yield row

    def judge_families(self) -> None:
        """Mark rows that are each the mean of a few repeats, which only shows in all of them.

        A family is the rows that share a label, or that stand together after a gap.
        """
        families: dict[object, list[int]] = {}
        batches = np.cumsum(self._after_gap).tolist()
        for row in np.flatnonzero(~self.is_summary & ~self._is_pending).tolist():
            families.setdefault(tuple(self._records[row].leading), []).append(row)
            families.setdefault(batches[row], []).append(row)
        sized = [rows for rows in families.values() if 1 < len(rows) <= len(self._records) / 2]
        for rows in sized[-_MOST_EXAMINED:]:
            pool = ~self.is_summary & ~self._lacks_setting
            pool[rows] = False
            if self._is_centre(rows[0], pool):
                continue
            chances = (self._chance(row, pool, [_MEAN], is_labelled=False, least=2) for row in rows)
            agreeing = list(takewhile(np.isfinite, chances))
            if len(agreeing) == len(rows) and np.prod(agreeing) < _IF_PLAIN[0]:
                self.is_summary[rows] = True

    def judge_unlabelled(self) -> Iterator[int]:
        """Mark the rows whose numbers alone show a summary, and give the doubtful rows."""
        is_odd, is_named = self._odd_and_named()
        is_apart = is_odd | (self._after_gap & ~is_named)
        suspects = np.flatnonzero(is_apart | self._lacks_setting)[-_MOST_EXAMINED:]
        is_suspect = self._is_running_statistic()
        is_suspect[np.flatnonzero(~self._is_pending)[-_LAST_ROWS:]] = True
        is_suspect[suspects] = True
        for row in range(len(self._records)):
            follows = row > 0 and self.is_summary[row - 1] and not is_named[row]
            if self.is_summary[row] or not (is_suspect[row] or follows):
                continue
            pool = ~self.is_summary & ~self._lacks_setting
            pool[[other for other in self._labels if other >= row]] = False
            chance = self._chance(row, pool, _EVERY, is_labelled=False, least=_LEAST_GROUP)
            certain, doubtful = _IF_APART if is_apart[row] or follows else _IF_PLAIN
            if is_odd[row]:
                certain, doubtful = _IF_ODD
            if self._lacks_setting[row]:
                self.is_summary[row] = chance <= 1 and not self._is_pending[row]
            elif is_odd[row] or not self._is_centre(row, pool):
                self.is_summary[row] = chance < certain
                # An odd row among statistics may be one whose formula is not known here.
                if (chance < doubtful or (follows and is_odd[row])) and not self._is_pending[row]:
                    yield row

    def _odd_and_named(self) -> tuple[Bools, Bools]:
        """Which rows look unlike the others, and which have a name like the others' names."""
        count = len(self._records)
        is_odd, is_named = np.zeros(count, bool), np.zeros(count, bool)
        texts = [each.leading for each in self._records]
        for column in range(max(map(len, texts))):
            own = [each[column] if column < len(each) else "" for each in texts]
            shapes = np.array([_shape(text) for text in own])
            usual, times = Counter(shapes.tolist()).most_common(1)[0]
            if 2 * times > count:
                is_odd |= shapes != usual
                if "0" in usual:
                    is_named |= shapes == usual
        # A calculated number has more decimals than a measured one.
        finite = np.where(np.isfinite(self._rounding), self._rounding, 1.0)
        is_finer = (finite < np.median(finite, axis=0) / 20).any(axis=1)
        return is_odd | is_finer, is_named

    def _is_running_statistic(self) -> Bools:
        """A quick test of all rows at once: which equal a plain statistic of all above them."""
        known = np.isfinite(self._values) & ~self.is_summary[:, None]
        values = np.where(known, self._values, 0.0)
        sums, counts = np.cumsum(values, axis=0) - values, np.cumsum(known, axis=0) - known
        slack = self._rounding + 1e-9 * abs(self._values)
        found = np.zeros(len(values), bool)
        unknown = np.full((1, values.shape[1]), np.inf)
        lowest = np.fmin.accumulate(np.vstack([unknown, self._values[:-1]]))
        highest = np.fmax.accumulate(np.vstack([-unknown, self._values[:-1]]))
        for expected in (sums, sums / np.maximum(counts, 1), lowest, highest):
            found |= ~(abs(self._values - expected) > slack).any(axis=1)
        return found & (np.cumsum(found) <= _MOST_EXAMINED)

    def _is_centre(self, row: int, pool: Bools) -> bool:
        """Whether it is a design's centre point, which has the mean of a linear response too."""
        settings = self._values[:, self._is_setting]
        above = settings[:row][pool[:row]]
        varies = (above != above[:1]).any()
        return bool(varies) and np.allclose(2 * settings[row], above.min(0) + above.max(0))

    def _groups(self, row: int, pool: Bools, is_labelled: bool) -> Iterator[Ints]:
        """The groups of rows that a summary in this row may be of."""
        rows = np.flatnonzero(pool)
        above, below = rows[rows < row], rows[rows > row]
        yield above
        # A batch starts after an empty row, or after rows that are not in the pool.
        starts = self._after_gap[above] | (np.diff(above, prepend=-2) > 1)
        yield above[np.flatnonzero(starts).max(initial=0) :]
        settings = self._values[:, self._is_setting]
        yield above[(settings[above] == settings[row]).all(axis=1)]  # the repeats of its setting
        if is_labelled:
            yield from (above[-size:] for size in range(2, min(len(above), _LONGEST_BATCH)))
        if is_labelled or not len(above):
            ends = self._after_gap[below[1:]] | (np.diff(below) > 1)
            yield below[: np.flatnonzero(ends).min(initial=len(below)) + 1]
            yield np.concatenate([above, below])

    def _chance(
        self,
        row: int,
        pool: Bools,
        statistics: Sequence[Statistic],
        is_labelled: bool = True,
        least: int = 2,
    ) -> float:
        """The chance that a measurement would equal a statistic as closely, or infinity."""
        best = np.inf
        for group in self._groups(row, pool, is_labelled):
            measured = group[~self._is_pending[group]]
            for rows in [measured, group] if len(measured) < len(group) else [group]:
                for statistic in statistics if len(rows) >= least else ():
                    best = min(best, self._agreement(row, rows, statistic))
            if is_labelled and best <= 1:
                break
        return best

    def _agreement(self, row: int, group: Ints, statistic: Statistic) -> float:
        """The chance of such agreement in every column. Infinite if a column does not agree."""
        chances = []
        for column in np.flatnonzero(np.isfinite(self._values[row])):
            value, values = self._values[row, column], self._values[group, column]
            if len(values := values[np.isfinite(values)]) < 2:
                continue
            slack = self._rounding[row, column] + 1e-9 * abs(value)
            is_same = self._is_setting[column] and (values == value).all()
            if not is_same and not any(abs(each - value) <= slack for each in statistic(values)):
                return np.inf
            # A design repeats its levels, and has centre points, on purpose.
            others = np.count_nonzero(self._values[:, column] == value) - 1
            is_centre = np.isclose(2 * value, values.min() + values.max())
            if self._is_setting[column] and (others > 1 or is_centre):
                chances.append(1.0)
            else:
                spread = max(float(np.ptp(values)), 2 * slack)
                chances.append(max(2 * slack / spread, float(np.mean(values == value))))
        return float(np.prod(chances)) if chances else np.inf


def _label(record: Record) -> tuple[Label, bool] | None:
    """The statistic that a row names, and whether it does so before its numbers."""
    in_place = [tidy(cell) for cell in record.cells.values() if isinstance(cell, str)]
    words = [text for text in in_place if text[:1].isalpha() and len(text) > 1]
    for leads, texts in ((True, [*record.leading, *words]), (False, record.trailing)):
        for text in texts:
            if text and not text.isdecimal() and (label := statistic_named(text)):
                return label, leads
    return None


def _value(cell: Cell, unit: str | None) -> float:
    return min((readings(cell, unit) or readings(cell, "%")).values(), key=abs, default=np.nan)


def _rounding(value: float) -> float:
    """A little over half of the last decimal's place."""
    if not np.isfinite(value):
        return np.nan
    return 0.51 * 10.0 ** min(int(Decimal(f"{value:.12g}").normalize().as_tuple().exponent), 0)


@lru_cache(maxsize=2**10)
def _shape(text: str) -> str:
    """A text's pattern of letters and digits: "a0" for "A12"."""
    return re.sub(r"[-+]?\d[\d.,]*(e[-+]?\d+)?", "0", re.sub(r"[^\W\d]{2,}|[^\W\de]", "a", text))
