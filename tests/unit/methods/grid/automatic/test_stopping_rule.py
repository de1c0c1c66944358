"""When a run ends, on made-up histories whose true mismatch is known."""

import numpy as np
import pytest

from contourest.core.accuracy import Estimates
from contourest.methods.grid.automatic.cell_errors import TotalMismatch
from contourest.methods.grid.automatic.lipschitz import LipschitzCheck
from contourest.methods.grid.automatic.stopping import StoppingRule
from contourest.methods.grid.rule import Task

TOL = 1e-3
NO_DOUBT = LipschitzCheck(np.zeros(1, bool))


def end_of(history, budget=np.inf, cells=100):
    """The first of these (mismatch, work) at which a noisy run stops, and its verdict."""
    rule = StoppingRule(Task(None, Estimates(), 0.0, 4, TOL, budget, 0), None)
    for mismatch, work in history:
        total = TotalMismatch(mismatch, mismatch / np.sqrt(cells), 0.0)
        if verdict := rule.verdict(total, NO_DOUBT, work):
            return mismatch, work, verdict
    raise AssertionError("the run does not end")


def share_within_tol(cells, bias):
    """Of runs that stop as early as they may, if each cell's contour is off by Gaussian noise."""
    expected, _, _ = end_of(((m, 1.0) for m in np.geomspace(2 * TOL, TOL / 10, 300)), cells=cells)
    errors = np.abs(np.random.default_rng(0).standard_normal((1000, cells))) / np.sqrt(2 / np.pi)
    return np.mean(bias * expected * errors.mean(axis=1) <= TOL)


@pytest.mark.parametrize("cells", [1, 4])
def test_tol_is_met_when_a_few_cells_hold_all_the_mismatch(cells):
    assert share_within_tol(cells, bias=1) > 0.95


def test_tol_is_met_when_many_cells_are_all_underestimated_by_a_fifth():
    assert share_within_tol(1000, bias=1 / 0.8) > 0.95


WORK = 4.0 ** np.arange(30)


def faint_signal(emerges_at):
    """The mismatch stays at 0.3 until the noise is below the signal, and then falls with it."""
    return [(0.3 * min(1, np.sqrt(emerges_at / work)), work) for work in WORK]


def test_pure_noise_ends_a_run():
    _, work, verdict = end_of(faint_signal(np.inf))
    assert "stopped falling" in verdict.message
    assert work < 1e4


def test_a_faint_signal_is_waited_for_and_a_budget_buys_more_patience():
    assert end_of(faint_signal(300))[2].converged
    assert not end_of(faint_signal(1e6))[2].converged
    assert end_of(faint_signal(1e6), budget=1e12)[2].converged


def test_detail_that_is_found_late_is_not_taken_for_a_stall():
    history = [(2e-3 if work < 100 else 10 / np.sqrt(work), work) for work in WORK]
    assert end_of(history)[2].converged
