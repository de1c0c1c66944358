"""A solver on ever finer meshes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.accuracy import Levels, block_moments
from ..core.arrays import Floats
from ..core.errors import InputError, ModelError, as_reals
from ..core.outputs import Name, Outputs
from ..core.request import Request
from .protocol import Answer, Model, checked_columns, checked_values, require_callable

Read = Callable[[Any, str], dict[Name, Floats]]  # from an answer and its place to each output


@dataclass(frozen=True)
class Hierarchy(Model):
    """f is the value on the finest mesh. Most solves are on coarser ones, and are corrected.

    Args:
        solve: `solve(x, level)` at one point `x` of shape (d,). Level 0 is the coarsest mesh.
        costs: of one solve on each level, in any unit. `work` and `budget` are in that unit.
        random: whether it is `solve(x, level, rng)`, and f its mean. Two levels are compared with
            generators in the same state, so draw the same random input whatever the level.
    """

    solve: Callable[..., Any]
    costs: Sequence[float]
    random: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        form = "solve(x, level, rng)" if self.random else "solve(x, level)"
        require_callable(self.solve, 2 + bool(self.random), form, self._argument_advice)
        costs = as_reals(self.costs)
        if costs is None or costs.ndim != 1 or not len(costs) or not np.isfinite(costs).all():
            raise InputError(f"costs must list one number for each level, not {self.costs!r}")
        if costs[0] <= 0 or (np.diff(costs) < 0).any():
            raise InputError(
                f"costs must be positive and rise from the coarsest level, not {costs.tolist()}"
            )
        object.__setattr__(self, "costs", tuple(costs.tolist()))

    def _argument_advice(self, names: list[str]) -> str:
        return "; with an rng, give random=True" * (len(names) == 3 and not self.random)

    @property
    def accuracy(self) -> Levels:
        return Levels(costs=tuple(self.costs), random=bool(self.random))

    @property
    def pointwise(self) -> bool:
        return True

    @property
    def function(self) -> Any:
        return self.solve

    @property
    def identity(self) -> dict[str, Any]:
        return {"costs": list(self.costs), "random": bool(self.random)}

    def answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        found = self._row(request[start:stop], seed, lambda y, at: {0: checked_values(y, 1, at)})
        return found[0][0, 0], found[0][0, 1]

    def outputs(self, request: Request, start: int, stop: int, seed: int) -> Outputs:
        return self._row(request[start:stop], seed, lambda y, at: checked_columns(y, 1, at))

    def _row(self, row: Request, seed: int, read: Read) -> Outputs:
        counted, levels = self.accuracy.counted(row)
        x, level, first = row.x[0], int(levels[0]), int(counted.start[0])

        def solved(on: int, *stream: int) -> dict[Name, Floats]:
            rng = [np.random.default_rng(stream)] if stream else []
            try:
                answer = self.solve(x.copy(), on, *rng)
            except Exception as error:
                error.add_note(f"on level {on} of the hierarchy")
                raise
            return read(answer, f"on level {on}")

        if not self.random:
            return {name: np.array([[each[0], 0.0]]) for name, each in solved(level).items()}
        samples = []
        for number in range(first, first + int(counted.cost[0])):
            stream = seed, int(row.key[0]), level, number
            fine = solved(level, *stream)
            coarse = solved(level - 1, *stream) if level else dict.fromkeys(fine, np.zeros(1))
            samples.append({name: fine[name] - coarse.get(name, np.nan) for name in fine})
        if any(each.keys() != samples[0].keys() for each in samples):
            raise ModelError(
                f"the model's outputs change from sample to sample at x = {x.tolist()}"
            )
        return {
            name: np.array([block_moments(np.concatenate([each[name] for each in samples]))])
            for name in samples[0]
        }
