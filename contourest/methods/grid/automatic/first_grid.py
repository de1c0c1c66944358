"""What a run starts with: the degree, the first grid and the cost of its values."""

import math

from ....core.accuracy import Accuracy
from ....core.errors import BudgetError
from ....core.spelling import amount
from ....space.domain import Domain
from ..rule import Task

# An estimator with no standard error is asked again at this multiple of the cost, which halves
# a Monte Carlo error. The change shows its noise.
REPEAT_COST_FACTOR = 4
# The cost of a first noisy value; gives a Gaussian's standard deviation to about 18%.
_PILOT_COST = 16
# The first values take at most this fraction of the budget, so that their repeats fit too.
_PILOT_FRACTION = 1 / (1 + REPEAT_COST_FACTOR)
# The first grid's fraction of the budget. Set by trial: more finds more components, but leaves less
# to refine them.
_FIRST_GRID_FRACTION = 1 / 4
# With noise, the first grid has at most so many nodes times sqrt(budget). Set by trial: more nodes
# are each noisier.
_NODES_PER_ROOT_BUDGET = 4
# Intervals between the first nodes along each axis, for each dimension. Set by trial: more find
# smaller components, but take more work.
_FIRST_INTERVALS = {1: 192, 2: 48, 3: 16, 4: 8, 5: 8, 6: 4}
_HIGH_DEGREE = 4  # the most reliable: see "The default degree" in docs/benchmarks.md
_HIGH_DEGREE_MAX_DIM = 3  # beyond it, one split cell of that degree has 6,561 nodes or more
_LOW_DEGREE = 2  # the least that can follow f where it turns back


def default_degree(domain: Domain, accuracy: Accuracy, budget: float) -> int:
    """The highest useful degree at which the budget pays for one cell, split once."""

    def family_nodes(degree: int) -> int:
        return (2 * degree + 1) ** domain.dim

    # A mesh's first grid is usually fine already, so a high degree would be wasted on it.
    high = domain.rectangular and domain.dim <= _HIGH_DEGREE_MAX_DIM
    degree = _HIGH_DEGREE if high else _LOW_DEGREE
    if accuracy.noisy:  # a high degree is worth thin samples and half of the budget
        points = budget / (2 * _least_cost(accuracy))
    else:
        points = _affordable_points(accuracy, budget)
    while degree > _LOW_DEGREE and family_nodes(degree) > points:
        degree -= 1
    return degree if family_nodes(_LOW_DEGREE) * _least_cost(accuracy) <= budget else 1


def roots_per_axis(dim: int, degree: int, accuracy: Accuracy, budget: float) -> int:
    """The default `base`."""
    affordable = (_affordable_points(accuracy, budget) ** (1 / dim) - 1) / (2 * degree)
    full = max(1, round(_FIRST_INTERVALS[dim] / (2 * degree)))
    # A divisor's nodes are among the full grid's, so a larger budget can reuse them.
    return max(n for n in range(1, full + 1) if full % n == 0 and n <= max(affordable, 1))


def full_first_grid_cost(dim: int, accuracy: Accuracy) -> float:
    """The cost of the first grid that a box gets when the budget is ample."""
    return (_FIRST_INTERVALS[dim] + 1) ** dim * max(
        _PILOT_COST * accuracy.noisy, accuracy.least_cost
    )


def pilot_cost(points: int, task: Task) -> float:
    """The cost of each of the first grid's values. No later value costs less."""
    accuracy, budget = task.accuracy, task.budget
    if points * _least_cost(accuracy) > budget:
        raise BudgetError(
            f"the first grid needs a budget of {points * _least_cost(accuracy)}, not "
            f"{amount(budget)}: raise budget, or {task.smaller_grid()}"
        )
    if not accuracy.noisy:
        return 1.0
    affordable = min(_PILOT_COST, _PILOT_FRACTION * budget / points)
    least = _least_cost(accuracy) if accuracy.accumulates else 1
    return max(least, 2.0 ** math.floor(math.log2(affordable)))


def _least_cost(accuracy: Accuracy) -> int:
    """The least cost of a value and its noise: two samples, or an estimate and its repeat."""
    if not accuracy.noisy:
        return 1
    return max(2, accuracy.least_cost) if accuracy.accumulates else 1 + REPEAT_COST_FACTOR


def _affordable_points(accuracy: Accuracy, budget: float) -> float:
    work = _FIRST_GRID_FRACTION * budget
    if not accuracy.noisy:
        return work
    # With noise, a larger budget should buy both more nodes and more samples at each.
    return min(
        work / max(_PILOT_COST / 2, accuracy.least_cost),
        _NODES_PER_ROOT_BUDGET * math.sqrt(budget),
    )
