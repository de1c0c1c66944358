"""BLUEST's multilevel best linear unbiased estimator, as the function of an `Estimator`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import ContourestError, InputError, ModelError, real_number, whole_number

INSTALL = "https://github.com/croci/bluest#dependencies-and-installation"
_BATCH = 2**14


def require() -> ModuleType:
    """BLUEST, or an error that says how to install it."""
    try:
        import bluest
    except (ImportError, RuntimeError) as error:  # mpi4py raises the latter if there is no MPI
        cause = str(error).partition("\n")[0]
        raise ContourestError(f"BLUEST cannot be imported ({cause}): see {INSTALL}") from error
    return bluest


@dataclass(frozen=True)
class MultilevelBLUE:
    """Estimates the mean of `models[0]` with the help of cheaper models. Needs BLUEST.

    Use it as `Estimator(it)`; cost is counted in runs of `models[0]`. At each point a pilot
    measures the models' covariance, and BLUEST spends the rest on the best groups of models.
    Where the cost is under two pilots, or the covariance is singular, `models[0]` runs alone.

    Args:
        draw: `draw(x, n, rng)` returns `n` random inputs for one point `x` of shape (d,).
        models: each `model(x, inputs)` returns one output for each input. The first counts.
        costs: of one run of each model, in any unit.
        pilot: how many inputs the pilot gives to every model. The standard error is only as
            good as its covariance, so it must see rare events, and rare disagreements, often.
    """

    draw: Callable[[Floats, int, np.random.Generator], Any]
    models: Sequence[Callable[[Floats, Any], Any]]
    costs: Sequence[float]
    pilot: int = 100

    def __post_init__(self) -> None:
        if not all(map(callable, (self.draw, *self.models))):
            raise InputError("draw and each of the models must be callable")
        if not 2 <= len(self.models) == len(self.costs):
            raise InputError("MultilevelBLUE needs at least two models, and one cost for each")
        if max(real_number("a cost", cost, above=0) for cost in self.costs) > self.costs[0]:
            raise InputError("the first model must be the most expensive")
        whole_number("pilot", self.pilot, len(self.models) + 1)
        require()

    def __call__(self, x: Floats, cost: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The mean and its standard error at points (n, d), for `cost` (n,)."""
        pairs = zip(np.asarray(x, dtype=float), cost, strict=True)
        mean, stderr = np.array([self._estimate(*pair, rng) for pair in pairs]).T
        return mean, stderr

    def _estimate(self, x: Floats, cost: float, rng: np.random.Generator) -> tuple[float, float]:
        costs = np.asarray(self.costs) / self.costs[0]
        if cost < 2 * self.pilot * costs.sum():
            return self._alone(x, cost, rng)
        budget = cost - self.pilot * costs.sum()
        pilot = self._outputs(x, range(len(costs)), self.pilot, rng)
        if not np.isfinite(pilot).all():
            return np.nan, np.nan
        # The pilot's outputs are not used again: with weights fitted to them they would be biased.
        if np.ptp(pilot, axis=1).min() == 0 or np.linalg.eigvalsh(np.corrcoef(pilot))[0] < 1e-12:
            return self._alone(x, budget, rng)

        from mpi4py import MPI

        bluest = require()
        # BLUEST's tolerances are absolute, so it gets outputs of variance 1.
        scales = pilot.std(axis=1, ddof=1)
        outputs = self._outputs

        class PointProblem(bluest.BLUEProblem):  # type: ignore[name-defined]
            def blue_fn(self, group: list[int], count: int, verbose: bool) -> tuple[Any, ...]:
                # In place of BLUEST's own loop, which is slow for cheap models and redraws NaN.
                sums = sum(outputs(x, group, n, rng).sum(axis=1) for n in _batches(count))
                return [list(sums / scales[group])], None, None

        problem = PointProblem(
            len(costs), C=np.corrcoef(pilot), costs=costs, comm=MPI.COMM_SELF, verbose=False
        )
        try:
            means, errors, _ = problem.solve(K=len(costs), budget=float(budget))
        except bluest.BLUESTError as error:
            raise ModelError(f"BLUEST found no allocation at x = {x.tolist()}: {error}") from error
        return means[0] * scales[0], errors[0] * scales[0]

    def _alone(self, x: Floats, cost: float, rng: np.random.Generator) -> tuple[float, float]:
        count = max(2, int(cost))
        values = np.hstack([self._outputs(x, [0], n, rng)[0] for n in _batches(count)])
        if np.ptp(values) == 0:  # no variance seen is not no variance: allow for a rare event
            return values[0], 2 * (abs(values[0]) or 1) / count
        return values.mean(), values.std(ddof=1) / np.sqrt(count)

    def _outputs(self, x: Floats, group: Sequence[int], n: int, rng: np.random.Generator) -> Floats:
        inputs = self.draw(x.copy(), n, rng)
        outputs = [np.asarray(self.models[i](x.copy(), inputs), dtype=float) for i in group]
        for i, output in zip(group, outputs, strict=True):
            if output.shape != (n,):
                raise ModelError(f"model {i} returned shape {output.shape}, not ({n},)")
        return np.array(outputs)


def _batches(count: int) -> list[int]:
    return [min(_BATCH, int(count) - start) for start in range(0, int(count), _BATCH)]
