"""The methods for noisy functions. Each takes a target, a budget of samples and a seed."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from scipy.stats import qmc

import contourest as ce

from .exact import Answer
from .functions import Target
from .measure import Floats

BUDGETS = (150, 1000, 10_000, 100_000, 10**6)
_MOST_OPTIMISED, _STARTS = 1000, 10  # the budgets at which `crit_optim` places each site
_STEPS, _CANDIDATES, _MOST_FIRST_SITES = 50, 200, 500


def monte_carlo(criterion: Any, target: Target, budget: int, seed: int) -> Answer:
    model = ce.MonteCarlo(target.sample)
    result = ce.estimate(
        model, target.bounds, criterion=criterion, budget=budget, seed=seed, engine="lattice"
    )
    return Answer(result.work, result)


def gaussian_process(target: Target, budget: int, seed: int) -> Answer:
    """hetGPy: half the budget on a space-filling design, the rest where `crit_cSUR` is largest.

    Its cost is cubic in the distinct sites, so larger budgets go into replicates. It wants the
    unit cube and values of size 1.
    """
    from hetgpy import homGP

    rng = np.random.default_rng(seed)

    def draw(site: Floats, count: int) -> Floats:
        return target.sample(target.reach * (2 * site - 1), count, rng)

    count = min(budget // 2, round(6 * budget**0.42), _MOST_FIRST_SITES)
    sites = list(qmc.Halton(target.dim, rng=rng).random(count))
    samples = [draw(site, budget // 2 // count) for site in sites]
    scale = np.concatenate(samples).std()
    left = budget - sum(map(len, samples))

    def fit(**start: Any) -> Any:
        means, counts = np.array([s.mean() for s in samples]), np.array([len(s) for s in samples])
        design = {"X0": np.array(sites), "Z0": means / scale, "mult": counts}
        # The automatic bounds on the squared length scales exclude the short waves here.
        bounds = np.full(target.dim, 1e-4), np.full(target.dim, 10.0)
        return homGP().mle(design, np.concatenate(samples) / scale, *bounds, **start)

    with warnings.catch_warnings(action="ignore"):
        spacing = count ** (-2 / target.dim)
        model = fit(init={"theta": np.full(target.dim, 4 * spacing)})
        for step in range(1, _STEPS + 1):
            replicates = left * step // _STEPS - left * (step - 1) // _STEPS
            optimised = budget <= _MOST_OPTIMISED
            sites.append(
                _optimal_site(model, rng) if optimised else _next_site(model, replicates, rng)
            )
            samples.append(draw(sites[-1], replicates))
            if step in (_STEPS // 3, _STEPS):
                model = fit(init={"theta": model.theta, "g": model.g})
            else:
                model.update(np.tile(sites[-1], (replicates, 1)), samples[-1] / scale, maxit=0)
    return Answer(
        sum(map(len, samples)), lambda x: posterior_mean(model, (x / target.reach + 1) / 2)
    )


def posterior_mean(model: Any, x: Floats) -> Floats:
    """As `model.predict(x)["mean"]`, which also builds a matrix of all pairs of points."""
    from hetgpy.covariance_functions import cov_gen

    covariance = cov_gen(X1=x, X2=model.X0, theta=model.theta, type=model.covtype)
    return model.beta0 + covariance @ (model.Ki @ (model.Z0 - model.beta0))


def _optimal_site(model: Any, rng: np.random.Generator) -> Floats:
    from hetgpy import contour, optim

    def criterion(*arguments: Any, **options: Any) -> float:
        return float(np.ravel(contour.crit_cSUR(*arguments, **options))[0])

    control: dict[str, Any] = {"multi_start": _STARTS, "maxit": 20, "maximin": False}
    control["Xstart"] = qmc.LatinHypercube(model.X0.shape[1], rng=rng).random(_STARTS)
    # hetGPy's criterion returns an array of one number, which SciPy's optimiser no longer takes.
    with mock.patch.object(optim, "crit_cSUR", criterion):
        site = np.ravel(optim.crit_optim(model, "crit_cSUR", h=-1, control=control)["par"])
    return site + 1e-6 * rng.standard_normal(len(site))  # its update fails at an old site


def _next_site(model: Any, replicates: int, rng: np.random.Generator) -> Floats:
    from hetgpy.contour import crit_cSUR

    candidates = rng.random((_CANDIDATES, model.X0.shape[1]))
    predicted = model.predict(candidates)
    # With a diagonal covariance each candidate is scored as if it alone were added.
    predicted |= {"cov": np.diag(predicted["sd2"]), "nugs": predicted["nugs"] / replicates}
    return candidates[np.argmax(np.nan_to_num(crit_cSUR(candidates, model, preds=predicted)))]


METHODS: dict[str, Callable[[Target, int, int], Answer]] = {
    "Kriging": partial(monte_carlo, ce.Kriging()),
    "grid": partial(monte_carlo, ce.APosteriori()),
    "hetGPy": gaussian_process,
}
