"""Other libraries' Gaussian-process learners, on exact functions."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import qmc

from problems.analytic import Floats
from problems.reliability import Case

from .noisy import posterior_mean
from .reliability import Event

# AK-MCS as Echard, Gayton and Lemaire give it: a dozen first points, then the least U of a sample.
_FIRST_CALLS, _LEAST_U = 12, 2.0
_FAILURES = 400  # in the sample, which gives the probability a coefficient of variation of 5%
_SPREAD = 4.0  # the first points fill a cube of so many standard deviations

_CANDIDATES = 2000
_REFIT_GROWTH = 1.1  # the length scales are learnt again when the calls have grown by this factor
_NUGGET = 1e-8  # hetGPy's least


def ak_mcs(case: Case, seed: int, budget: int) -> tuple[int, float, bool]:
    """OpenTURNS's active learning: the calls, the probability, and whether it stopped by itself."""
    from openturns import experimental

    event = Event(case, seed)
    ot, dim = event.ot, event.dim
    u = _SPREAD * (2 * qmc.LatinHypercube(dim, rng=seed).random(max(_FIRST_CALLS, 2 * dim)) - 1)
    margins = event.failure.getFunction()(u)
    kernel = ot.SquaredExponential([_SPREAD] * dim, [1.0])
    fitter = ot.GaussianProcessFitter(u, margins, kernel, ot.ConstantBasisFactory(dim).build())
    sampler = ot.ProbabilitySimulationAlgorithm(event.failure, ot.MonteCarloExperiment())
    sampler.setBlockSize(int(_FAILURES / case.probability))
    sampler.setMaximumOuterSampling(1)
    criterion = experimental.ActiveLearningUFunction(0.0, _LEAST_U)
    learner = experimental.ActiveLearningReliabilityAlgorithm(fitter, sampler, criterion)
    learner.setConvergenceCriterion(learner.ACTIVE_LEARNING)
    learner.setMaximumIterations(budget - len(u))
    learner.setSimulationAlgorithmSeed(seed)
    learner.run()
    return event.calls, learner.getResult().getProbabilityEstimate(), learner.getHasConverged()


def contour_sur(
    f: Callable[[Floats], Floats], dim: int, seed: int
) -> Iterator[tuple[int, Callable[[Floats], Floats]]]:
    """hetGPy's cSUR criterion in the unit cube: without end, the calls so far and their fit."""
    from hetgpy import homGP
    from hetgpy.contour import crit_cSUR

    rng, fitted = np.random.default_rng(seed), 0
    model: Any = None
    x = qmc.LatinHypercube(dim, rng=rng).random(6 + 2 * dim)
    y = f(x)
    bounds, known = (np.full(dim, 1e-3), np.full(dim, 100.0)), {"g": _NUGGET}
    while True:
        with warnings.catch_warnings(action="ignore"):
            options: dict[str, Any] = {"known": known}
            if len(x) >= _REFIT_GROWTH * fitted:
                options["init"], fitted = {"theta": np.full(dim, 0.3)}, len(x)
            else:
                options["known"] = known | {"theta": model.theta}
            model = homGP().mle(x, y / y.std(), *bounds, **options)
            candidates = rng.random((_CANDIDATES, dim))
            # Those that are likeliest to be wrong, each scored as if it alone were added.
            predicted = model.predict(candidates)
            unsure = np.argsort(np.abs(predicted["mean"]) / np.sqrt(predicted["sd2"] + 1e-30))
            candidates = candidates[unsure[: _CANDIDATES // 20]]
            predicted = model.predict(candidates)
            gain = crit_cSUR(
                candidates, model, preds=predicted | {"cov": np.diag(predicted["sd2"])}
            )
        yield len(x), partial(posterior_mean, model)
        x = np.r_[x, candidates[[np.nan_to_num(gain).argmax()]]]
        y = np.r_[y, f(x[-1:])]
