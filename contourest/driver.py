"""`estimate`: joins the loop, which asks, to the evaluation, which answers."""

from typing import Any

import numpy as np

from .criteria.aposteriori import APosteriori
from .criteria.apriori import APriori
from .errors import ModelError, whole_number
from .models import as_model
from .request import Reply
from .result import Result
from .run import plan_run


def estimate(
    model: Any,
    domain: Any,
    *,
    threshold: float = 0.0,
    tol: float | None = None,
    criterion: APriori | APosteriori | None = None,
    base: Any = None,
    degree: int | None = None,
    budget: float | None = None,
    engine: str = "auto",
    seed: int = 0,
    on_error: str = "raise",
) -> Result:
    """Find where a function crosses a threshold."""
    model = as_model(model)
    seed = whole_number("seed", seed, 0)
    run = plan_run(
        model._accuracy,
        domain,
        threshold=threshold,
        tol=tol,
        criterion=criterion,
        base=base,
        degree=degree,
        budget=budget,
        engine=engine,
        on_error=on_error,
    )
    steps = run.steps(lambda level: None)
    request = next(steps)
    while True:
        reply = Reply(np.empty(len(request)), np.empty(len(request)))
        for rows in model._batches(request):
            part = model._answer(request[rows], seed)
            reply.value[rows], reply.spread[rows] = part.value, part.spread
        failed = ~np.isfinite(reply.value)
        if on_error == "raise" and failed.any():
            raise ModelError(f"the model is not finite at x = {request.x[failed][0].tolist()}")
        try:
            request = steps.send(reply)
        except StopIteration as end:
            end.value.info.update(seed=seed, ranks=1)
            return end.value
