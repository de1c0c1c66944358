"""OpenTURNS's methods for a failure probability. Each sees standard normal inputs."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from problems.reliability import Case

Outcome = tuple[int, float]  # calls, and the probability

_VARIATION = 0.025  # of importance sampling's estimate: 5% at 95% confidence
_BLOCK, _MOST_BLOCKS = 100, 1000
_EACH_SUBSET = 10_000  # OpenTURNS's own default


class Event:
    """Failure of a case's model, which counts its calls."""

    def __init__(self, case: Case, seed: int) -> None:
        import openturns

        self.ot: Any = openturns
        self.ot.Log.Show(self.ot.Log.NONE)
        self.ot.RandomGenerator.SetSeed(seed)
        self._case, self.calls, self.dim = case, 0, len(case.inputs)
        g = self.ot.PythonFunction(self.dim, 1, func_sample=self._g)
        margin = self.ot.CompositeRandomVector(g, self.ot.RandomVector(self.ot.Normal(self.dim)))
        self.failure = self.ot.ThresholdEvent(margin, self.ot.LessOrEqual(), 0.0)

    def _g(self, scores: Any) -> Any:
        u = np.array(scores).clip(-30, 30).T
        self.calls += u.shape[1]
        pairs = zip(self._case.inputs, u, strict=True)
        x = [np.where(each < 0, law.ppf(ndtr(each)), law.isf(ndtr(-each))) for law, each in pairs]
        return self._case.g(np.column_stack(x))[:, None]

    def first_order(self) -> Any:
        """By Abdo-Rackwitz or, where that fails, by Cobyla; else None."""
        start = np.full(self.dim, 0.1)  # symmetric problems have no slope at the origin
        for solver in (self.ot.AbdoRackwitz(), self.ot.Cobyla()):
            solver.setStartingPoint(start)
            solver.setMaximumCallsNumber(10_000)
            algorithm = self.ot.FORM(solver, self.failure)
            try:
                algorithm.run()
            except (RuntimeError, TypeError):  # what its C++ errors become
                continue
            return algorithm.getResult()
        return None

    def sampled(self, algorithm: Any, blocks: int) -> Outcome:
        algorithm.setBlockSize(_BLOCK)
        algorithm.setMaximumOuterSampling(blocks)
        algorithm.run()
        return self.calls, algorithm.getResult().getProbabilityEstimate()


def form(case: Case, seed: int) -> Outcome | None:
    event = Event(case, seed)
    result = event.first_order()
    return None if result is None else (event.calls, result.getEventProbability())


def importance_sampling(case: Case, seed: int) -> Outcome | None:
    event = Event(case, seed)
    if (result := event.first_order()) is None:
        return None
    algorithm = event.ot.PostAnalyticalImportanceSampling(result)
    algorithm.setMaximumCoefficientOfVariation(_VARIATION)
    return event.sampled(algorithm, _MOST_BLOCKS)


def subset_sampling(case: Case, seed: int) -> Outcome | None:
    event = Event(case, seed)
    try:
        return event.sampled(event.ot.SubsetSampling(event.failure), _EACH_SUBSET // _BLOCK)
    except (RuntimeError, TypeError):
        return None


METHODS = form, importance_sampling, subset_sampling
