"""A known f, as a function that can be compared with an approximation."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.request import Reply, Request
from ..methods.protocols import Approximation
from ..models.adoption import as_model
from ..models.exact import Exact
from ..models.labels import Labels
from ..models.limited import Limited
from ..models.protocol import Model, as_reply


def true_function(
    approximation: Approximation, threshold: float, f: Any
) -> Callable[[Floats], Floats]:
    """The true f, or the region's true margin, as a function of working points (n, d)."""
    model = as_model(f)
    function = _comparable(approximation, threshold, model)

    def advised(x: Floats) -> Floats:
        try:
            return function(x)
        except Exception as error:
            if advice := model.advice(str(error)):
                error.add_note(f"That was in the truth{advice}")
            raise

    return advised


def _comparable(
    approximation: Approximation, threshold: float, model: Model
) -> Callable[[Floats], Floats]:
    to_user = approximation.domain.space.to_user
    if model.accuracy.noisy:
        raise InputError("the truth must be the exact f, not a noisy model")
    approximation.require_one_region()
    question = approximation.question(threshold)
    if not (question.reads_outputs or question.reads_labels):
        if not isinstance(model, Exact):
            raise InputError("the truth must give numbers, as this result does")
        values = model.values
        return lambda x: values(to_user(x))
    if question.reads_outputs:
        model = Limited(model, question)
    elif isinstance(model, Exact):
        model = Labels(model.f, model.vectorized)
    scales = question.scales(approximation.measurements())

    def margin(x: Floats) -> Floats:
        reply = _answer(model, to_user(x))
        question.require_outputs(reply, "the truth")
        return question.combine((question.margins_of(reply) / scales)[question.groups[0]])

    return margin


def _answer(model: Model, x: Floats) -> Reply:
    request = Request(np.zeros(len(x), np.uint64), x, np.zeros(len(x)), np.ones(len(x)))
    step = 1 if model.pointwise else len(x)
    starts = range(0, len(x), step)
    return Reply.join(*(as_reply(model.answer(request, k, k + step, 0), step) for k in starts))
