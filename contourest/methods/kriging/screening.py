"""Which rows of given data are left out as mistyped, and what the user is told of them."""

import numpy as np

from ...core.errors import warn
from ...core.request import Measurements
from ...questions.question import Question
from ...space.axes import axis_names
from ...space.domain import Domain
from ...space.unit_cube import is_usable, to_unit
from ...surrogates.gaussian_process.typos import gross_outliers

_LEFT_OUT = (
    ", so its row is left out as mistyped; if it is right, measure there again or give its "
    "standard error"
)
_KEPT = "; it is kept, as no other row lies on its side of the limit, but check it for a typo"


def without_outliers(domain: Domain, question: Question, data: Measurements) -> Measurements:
    """Data in working coordinates without their gross outliers, each of which a warning names.

    A value that has a standard error is taken at its word.
    """
    kept = np.ones(len(data), bool)
    unit, names = to_unit(domain.bounds, data.x), axis_names(domain.names, domain.space.dim)
    for output, boundary in {each.output: each for each in question.boundaries}.items():
        column = question.column(data, boundary)
        value = boundary.sign * column.value
        rows = np.flatnonzero(np.isfinite(value) & np.isnan(column.stderr) & is_usable(unit))
        outliers = {rows[k]: usual for k, usual in gross_outliers(unit[rows], value[rows]).items()}
        levels = [each.level for each in question.boundaries if each.output == output]
        sides = np.searchsorted(np.sort(levels), value)
        seen = np.delete(np.where(np.isfinite(value), sides, -1), list(outliers))
        for row, usual in outliers.items():
            is_alone = sides[row] not in seen
            kept[row] &= is_alone
            place = map("{} = {:g}".format, names, domain.space.to_user(data.x[[row]])[0])
            warn(
                f"the result {value[row]:g} at {', '.join(place)} is far from the {usual:.3g} that "
                f"the other rows suggest{_KEPT if is_alone else _LEFT_OUT}"
            )
    return data[kept]
