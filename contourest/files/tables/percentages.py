"""Percentages. A cell that shows 45% may mean 45 or 0.45, and its neighbours may lack the sign."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError, warn
from .cells import Cell, tidy
from .header import Header
from .numbers import no_number
from .units import same_unit

_BEYOND = 1.5  # a value may lie this factor beyond the others and still be one of them


def in_study_units(
    header: Header, name: str, rows: Ints, cells: Sequence[Cell], values: Floats
) -> Floats:
    """A column's values, in which 45% was read as 45, in the terms of its bounds or limits."""
    known, unit = np.isfinite(values), header.units[name]
    has_sign = known & np.array([tidy(cell).endswith("%") for cell in cells], bool)
    scale = header.matches[name][0].column.scale
    fitting = [factor for factor in (1, 0.01, 100) if _meets(factor * values[known], scale)]
    if unit and ("%" in unit or same_unit(unit, "%")):
        _refuse_fractions(header, name, rows, values, has_sign)
        if fitting and 1 not in fitting:
            limits = " and ".join(f"{each:g}" for each in scale)
            warn(
                f"{header.path}, column {name!r}: its values run from {values[known].min():g} to "
                f"{values[known].max():g}, but the study has {limits}; is one of them a fraction "
                "and the other in percent?"
            )
        return values
    if not has_sign.any():
        return values
    if unit or (has_sign != known).any() or fitting not in ([1], [0.01]):
        first = int(has_sign.argmax())
        raise no_number(header, rows[first], name, cells[first], is_result=False)
    warn(f"{header.path}, column {name!r}: 50% is read as {50 * fitting[0]:g}, to suit the study")
    return fitting[0] * values


def _meets(values: Floats, scale: tuple[float, ...]) -> bool:
    """Whether the largest value is of the size of the largest bound or limit."""
    size = max(map(abs, scale), default=0)
    return len(values) > 0 and size / 10 < float(abs(values).max()) < size * 10


def _refuse_fractions(
    header: Header, name: str, rows: Ints, values: Floats, has_sign: Bools
) -> None:
    """Below cells in the percent format, 0.62 often stands for 62%."""
    if not has_sign.any():
        return
    largest_fraction = _BEYOND * abs(values[has_sign]).max() / 100
    unclear = ~has_sign & (values != 0) & (abs(values) <= largest_fraction)
    if unclear.any():
        value = values[unclear][0]
        raise InputError(
            f"{header.at(rows[unclear][0], name)}: beside percentages, {value:g} could be "
            f"{value:g}% or {100 * value:g}%; give the whole column one format"
        )
