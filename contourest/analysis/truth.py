"""A known f, as a function that can be set beside an approximation."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.request import Reply, Request
from ..methods.joint import Joint
from ..methods.protocols import Approximation
from ..models.adoption import as_model
from ..models.exact import Exact
from ..models.labels import Labels
from ..models.limited import Limited
from ..models.protocol import Model, as_reply


def true_function(approximation: Approximation, f: Any) -> Callable[[Floats], Floats]:
    """From working points (n, d) to what the approximation stands for: f, or a region's margin."""
    model = as_model(f)
    function = _comparable(approximation, model)

    def advised(x: Floats) -> Floats:
        try:
            return function(x)
        except Exception as error:
            if advice := model.advice(str(error)):
                error.add_note(f"That was in the truth{advice}")
            raise

    return advised


def _comparable(approximation: Approximation, model: Model) -> Callable[[Floats], Floats]:
    to_user = approximation.domain.space.to_user
    if model.accuracy.noisy:
        raise InputError("the truth must be the exact f, not a noisy model")
    if not isinstance(approximation, Joint):
        if not isinstance(model, Exact):
            raise InputError("the truth must give numbers, as this result does")
        values = model.values
        return lambda x: values(to_user(x))
    approximation.require_one_region()
    regions, label = approximation.regions, approximation.label
    if label is None:
        model, boundaries = Limited(model, regions), regions.boundaries
    else:
        model = Labels(model.f, model.vectorized) if isinstance(model, Exact) else model
        boundaries = (regions.boundaries[label],)

    def margin(x: Floats) -> Floats:
        reply = _answer(model, to_user(x))
        regions.require_outputs(reply, "the truth")
        margins = np.array([regions.column(reply, b).value - b.threshold for b in boundaries])
        return (margins / approximation.scales[: len(margins)]).max(axis=0)

    return margin


def _answer(model: Model, x: Floats) -> Reply:
    request = Request(np.zeros(len(x), np.uint64), x, np.zeros(len(x)), np.ones(len(x)))
    step = 1 if model.pointwise else len(x)
    starts = range(0, len(x), step)
    return Reply.join(*(as_reply(model.answer(request, k, k + step, 0), step) for k in starts))
