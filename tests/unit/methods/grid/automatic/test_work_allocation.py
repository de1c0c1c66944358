"""Plans for a few cells, against the best that can be done for them."""

import numpy as np
import pytest

from contourest.core.accuracy import Estimates, Samples
from contourest.methods.grid.automatic.allocation import WorkAllocation

SPREAD = np.geomspace(1e-6, 1e-3, 300)  # mismatches of cells of every importance


def cells(mismatch, accuracy, *, cost=16.0, elasticity=1.0, error=0.0, split_work=np.inf):
    """2-D cells with one node each, whose variance is 1 / cost. A split removes all `error`."""
    ones = np.ones(len(mismatch))
    return WorkAllocation(
        mismatch=np.asarray(mismatch, float),
        elasticity=elasticity * ones,
        error=error * ones,
        error_if_split=0 * ones,
        split_work=split_work * ones,
        weights=np.eye(len(ones)),
        unit_variance=ones,
        cost=cost * ones,
        accuracy=accuracy,
        dim=2,
    )


def least_work(allocation, goal):
    """To reach `goal` by sampling, from trying every power of two at every node and price."""
    growth = 2.0 ** np.arange(5)
    left = allocation.mismatch[:, None] * growth ** (-allocation.elasticity[:, None] / 2)
    paid = allocation.cost[:, None] * (growth - allocation.accuracy.accumulates) * (growth > 1)
    rows = np.arange(len(left))
    for price in np.geomspace(1e-3, 1e-12, 2000):
        best = (left + price * paid).argmin(axis=1)
        if left[rows, best].sum() <= goal:
            return paid[rows, best].sum()
    raise AssertionError("the goal is out of reach")


def work_over_least(allocation, share):
    goal = share * allocation.mismatch.sum()
    plan = allocation.plan(goal, goal, np.inf)
    assert plan.mismatch <= goal
    return plan.work / least_work(allocation, plan.mismatch * (1 + 1e-9))


def test_samples_go_where_they_remove_most():
    assert work_over_least(cells(SPREAD, Samples()), 0.5) < 1.02


def test_samples_are_shared_well_between_cells_on_the_contour_and_beside_it():
    elasticity = np.tile([1.0, 6.0], 150)
    assert work_over_least(cells(SPREAD, Samples(), elasticity=elasticity), 0.3) < 1.05


def test_an_estimator_is_not_asked_again_for_a_small_gain():
    assert work_over_least(cells(SPREAD, Estimates()), 0.7) < 1.05


def test_a_goal_out_of_reach_does_not_buy_everything():
    plan = cells(SPREAD, Samples()).plan(0, 0, np.inf)
    # Sixteen times the samples everywhere would leave a quarter of the mismatch.
    assert plan.mismatch < 0.4 * SPREAD.sum()
    assert plan.work < 0.25 * 15 * 16 * len(SPREAD)


def test_an_estimator_spends_the_end_of_a_budget_in_one_step():
    cost, left = 16.0, 150.0
    for _ in range(3):
        mismatch = 1e-3 / np.sqrt(cost)
        plan = cells([mismatch], Estimates(), cost=cost).plan(mismatch / 2, 0, left)
        cost, left = plan.cost[0], left - plan.work
    assert cost == 128  # the largest power of two that 150 pays for


@pytest.mark.parametrize(("error_over_noise", "worth_it"), [(0.1, False), (10, True)])
def test_a_split_must_be_worth_sampling_the_children_again(error_over_noise, worth_it):
    # Twice the samples halve the noise. A split takes as many, and removes the error instead.
    allocation = cells(
        [1e-3], Samples(), cost=2.0**20, error=error_over_noise / 2**20, split_work=900
    )
    assert allocation.plan(0.6e-3, 0.6e-3, np.inf).split[0] == worth_it
