"""Each check on made-up states, and how their verdicts add up."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

import contourest as ce
from contourest.core.accuracy import Levels
from contourest.core.request import Reply, Request
from contourest.methods.kriging.checks.any_value import AnyValue
from contourest.methods.kriging.checks.both_sides import BothSides
from contourest.methods.kriging.checks.check import SATISFIED, Check, Judgement, Verdict, judge
from contourest.methods.kriging.checks.clear_cover import ClearCover
from contourest.methods.kriging.checks.constant import Constant
from contourest.methods.kriging.checks.cover import Cover
from contourest.methods.kriging.checks.error_target import ErrorTarget
from contourest.methods.kriging.checks.failure_modes import FailureModes
from contourest.methods.kriging.checks.fine_meshes import FineMeshes
from contourest.methods.kriging.checks.fresh_points import FreshPoints
from contourest.methods.kriging.checks.memory import NO_MEMORY, Memory
from contourest.methods.kriging.checks.narrow_band import NarrowBand
from contourest.methods.kriging.checks.outliers import Outliers
from contourest.methods.kriging.checks.rounded_values import RoundedValues
from contourest.methods.kriging.checks.stall import Stall
from contourest.methods.kriging.checks.state import ConvergenceState, Phase
from contourest.methods.kriging.checks.voids import Voids
from contourest.methods.kriging.coverage import Coverage, TailCoverage
from contourest.methods.kriging.parts import choose_parts
from contourest.methods.kriging.tolerance import Tolerance
from contourest.methods.protocols import Goal
from contourest.space.reading import read_domain
from contourest.space.unit_cube import scores_to_unit, unit_to_scores
from contourest.surrogates.patch import Patch
from contourest.surrogates.surrogate import Diagnostics

SQUARE = read_domain([(0, 1)] * 2, None)
NORMALS = read_domain([stats.norm()] * 2, None)
TOL = 1e-2


def even(count):
    return qmc.Halton(2, rng=0).random(count)


def fitted_by(surrogate):
    return SimpleNamespace(patches=[Patch(np.zeros(2), np.ones(2), surrogate)])


def limit_state(**members):
    return SimpleNamespace(**{"is_crossed": True, "partition": fitted_by(None)} | members)


def state(x=None, **changes):
    """By default a run that is well explored, and whose confirmation is nearly over."""
    x = even(60) if x is None else x
    usual = ConvergenceState(
        Tolerance(TOL),
        Coverage(SQUARE, TOL),
        error=TOL / 10,
        x=x,
        given=np.zeros(len(x), bool),
        limit_states=[limit_state()],
        was_confirming=True,
    )
    return replace(usual, **changes)


@pytest.mark.parametrize(
    ("changes", "phase"),
    [
        ({"limit_states": []}, Phase.SEARCH),
        ({"is_rare": True, "has_both_sides": False}, Phase.SEARCH),
        ({"has_both_sides": False}, Phase.CONFIRM),
        ({"error": 0.55 * TOL, "was_confirming": False}, Phase.REFINE),
        ({"error": 0.55 * TOL}, Phase.CONFIRM),
        ({"error": 0.6 * TOL}, Phase.REFINE),
    ],
)
def test_the_phase_follows_from_the_state(changes, phase):
    assert state(**changes).phase is phase


def test_only_the_checks_of_the_phase_are_asked():
    checks = [ErrorTarget(), FreshPoints()]
    assert judge(checks, state()).converged
    assert judge(checks, state(error=TOL)).objections == [
        "the estimated error is 0.01, and must fall to 0.005"
    ]


def test_the_largest_wish_counts_unless_the_confirmation_goes_first():
    def calls(**verdicts):
        return Judgement(Phase.CONFIRM, verdicts).calls

    few, many = Verdict("a", calls=3), Verdict("b", calls=20)
    assert calls(few=few, many=many, none=SATISFIED) == 20
    assert calls(many=many, again=Verdict("c", calls=6, goes_first=True)) == 6
    assert (calls(silent=Verdict("d")), calls(none=SATISFIED)) == (1, 0)


def test_patience_runs_out_only_in_rounds_that_no_lasting_check_wants():
    class Never(Check):
        patience = 2

        def verdict(self, state):
            return Verdict("not yet", calls=1)

    checks = [Never(), type("Nor", (Never,), {})(), FreshPoints()]
    ended = [judge(checks, state(owed=owed)).converged for owed in (0, 2, 0, 0)]
    assert ended == [False, False, False, True]


def test_any_value_gives_up_on_a_model_that_always_fails():
    early, late = (AnyValue().verdict(state(even(n), has_value=False)) for n in (99, 100))
    assert early.objection and not early.gives_up and late.gives_up
    assert AnyValue().verdict(state()) is SATISFIED


def test_constant_needs_enough_points_to_hit_a_region_of_tol():
    assert Constant().verdict(state(even(299))).objection
    assert Constant().verdict(state(even(300))) is SATISFIED
    assert (1 - TOL) ** 300 < 0.05
    assert Constant().verdict(state(even(3000), tolerance=Tolerance(1e-4))).gives_up


def test_given_points_in_one_corner_count_for_little():
    assert Constant().verdict(state(even(400) / 4, given=np.ones(400, bool))).objection


def test_both_sides_searches_longer_with_noise_or_with_nothing_to_fit():
    searching = state(even(80), is_rare=True, has_both_sides=False)
    assert BothSides().verdict(searching).gives_up
    for changes in ({"noisy": True}, {"limit_states": []}):
        verdict = BothSides().verdict(replace(searching, **changes))
        assert verdict.objection and not verdict.gives_up
    assert BothSides().verdict(state(is_rare=True)) is SATISFIED


def test_noisy_values_on_one_side_leave_laplaces_error():
    one_sided = state(even(18), has_both_sides=False)
    assert BothSides().unseen_error(replace(one_sided, noisy=True)) == 1 / 20
    assert BothSides().unseen_error(one_sided) == 0


@pytest.mark.parametrize(
    ("last", "gives_up"),
    [({}, True), ({"error": 0.05}, False), ({"noisy": True}, False), ({"budget": 1e6}, False)],
)
def test_stall_gives_up_when_much_work_has_not_lowered_the_error(last, gives_up):
    check = Stall()
    assert check.verdict(state(error=0.1, work=200)) is SATISFIED
    assert (
        check.verdict(state(even(2500), **{"error": 0.09, "work": 2500} | last)).gives_up
        == gives_up
    )


@pytest.mark.parametrize(("digits", "gives_up"), [(2, True), (15, False)])
def test_rounded_values_end_a_run_that_stays_at_their_step(digits, gives_up):
    check, margins = RoundedValues(), np.random.default_rng(0).normal(size=500).round(digits)
    assert check.verdict(state(margins=margins, work=100)) is SATISFIED
    assert check.verdict(state(margins=margins, work=500)).gives_up == gives_up


def test_fresh_points_begin_a_confirmation_and_wait_for_its_calls():
    first = FreshPoints().verdict(state(was_confirming=False))
    assert (first.calls, first.goes_first) == (5, True)
    assert FreshPoints().verdict(state(even(400), was_confirming=False)).calls == 20
    assert FreshPoints().verdict(state(owed=2)).calls == 2
    assert FreshPoints().verdict(state()) is SATISFIED


def test_the_cover_of_a_lattice_is_its_number_of_points():
    lattice = (np.indices((5, 5)).reshape(2, -1).T + 0.5) / 5
    assert Cover().cover(state(lattice)) == pytest.approx(25, rel=0.02)
    assert Cover().verdict(state(lattice)).calls == 6
    assert Cover().unseen_error(state(lattice)) == pytest.approx(10 ** (-25 / 15) / 2, rel=0.05)


def test_cover_is_not_met_by_a_crowd_and_doubles_with_no_crossing():
    assert Cover().verdict(state()) is SATISFIED
    assert Cover().verdict(state(even(200) / 3)).objection
    assert Cover().verdict(state(limit_states=[limit_state(is_crossed=False)])).objection


@pytest.mark.parametrize(
    ("clear", "events", "objects"), [(10, False, True), (25, False, False), (25, True, True)]
)
def test_clear_cover_counts_only_sites_that_show_their_side(clear, events, objects):
    sites = SimpleNamespace(has_equal_samples=events)
    own = [limit_state(clear_points=lambda: even(clear), sites=sites)]
    assert ClearCover().verdict(state(limit_states=own, noisy=True)).needs_precision == objects
    assert ClearCover().verdict(state(limit_states=own)) is SATISFIED


def test_voids_finds_a_hole_that_cover_misses():
    x = even(400)
    x = x[np.linalg.norm(x - 0.5, axis=1) > 0.35]
    holed = state(x, given=np.ones(len(x), bool))
    assert Cover().verdict(holed) is SATISFIED and Voids().verdict(holed).objection
    assert 0 < Voids().unseen_error(holed) < np.pi * 0.35**2
    assert Voids().verdict(state(even(400), given=np.ones(400, bool))) is SATISFIED


def with_outlier(size):
    x, anomaly = even(30), np.where(np.arange(30) == 7, size, 0.0)
    fit = SimpleNamespace(x=x, diagnostics=SimpleNamespace(anomaly=anomaly))
    return state(x, limit_states=[limit_state(partition=fitted_by(fit))])


def test_outliers_object_while_one_grows_or_is_large():
    check = Outliers()
    verdicts = [check.verdict(with_outlier(size)) for size in (1e-3, 1e-3, 5e-3, 0.04, 0.04, 0.01)]
    assert [bool(each.objection) for each in verdicts] == [1, 0, 1, 1, 1, 0]
    assert all(np.array_equal(each.suspect.centre, even(30)[7]) for each in verdicts[2:5])


def test_outliers_leave_a_run_alone_whose_sites_leave_an_island_no_room():
    assert Outliers().verdict(replace(with_outlier(0.5), x=even(100))) is SATISFIED


def test_a_smooth_function_needs_less_cover_and_one_with_a_cap_needs_more():
    def needed(**traits):
        fit = SimpleNamespace(diagnostics=Diagnostics(None, None, None, is_exact=True, **traits))
        return state(limit_states=[limit_state(partition=fitted_by(fit))]).needed_cover

    assert needed(is_analytic=True) < needed() == 30 < needed(has_caps=True)


@pytest.mark.parametrize(
    ("width", "changes", "objects"),
    [
        (0.3, {}, True),
        (0.1, {}, False),
        (0.3, {"noisy": True}, False),
        (0.3, {"tolerance": Tolerance(0.05)}, False),
    ],
)
def test_a_wide_band_gets_points_of_its_own(width, changes, objects):
    check, own = NarrowBand(), state(in_band=lambda x, _: x.T[:1] < width, **changes)
    verdict, wanted = check.verdict(own), check.points(own.coverage, own.x)
    assert bool(verdict.objection) == objects and len(wanted) == verdict.calls
    assert (wanted[:, 0] < width).all()


def test_a_band_that_stays_wide_holds_a_run_for_ten_rounds_at_most():
    checks, own = [NarrowBand()], state(in_band=lambda x, _: x.T[:1] < 0.5)
    assert sum(not judge(checks, own).converged for _ in range(20)) == 10


def test_outliers_hold_a_run_for_eight_rounds_at_most():
    checks = [Outliers()]
    assert sum(not judge(checks, with_outlier(0.5)).converged for _ in range(20)) == 8


def test_failure_modes_closes_every_likely_half_space():
    coverage, right = TailCoverage(NORMALS, 1e-4), scores_to_unit(np.array([[5.0, 1], [5, -1]]))
    wanted = FailureModes().points(coverage, right)
    assert FailureModes().verdict(state(right, coverage=coverage)).calls == len(wanted) > 0
    closed, angle = np.r_[right, wanted], np.linspace(0, 2 * np.pi, 720)
    reached = (unit_to_scores(closed) @ [np.cos(angle), np.sin(angle)]).max(axis=0)
    assert stats.norm.sf(reached.min()) < 1.2e-4
    assert FailureModes().verdict(state(closed, coverage=coverage)) is SATISFIED


@pytest.mark.parametrize(("sense", "objects"), [(1, True), (0, False), (-1, False)])
def test_failure_modes_explores_many_axes_only_for_a_series_system(sense, objects):
    patch = SimpleNamespace(surrogate=SimpleNamespace(diagnostics=SimpleNamespace(sense=sense)))
    partition = SimpleNamespace(patches=[patch], scorer=lambda: lambda x: np.ones(len(x)))
    x, coverage = np.full((1, 5), 0.5), TailCoverage(read_domain([stats.norm()] * 5, None), 1e-4)
    fitted = limit_state(partition=partition, data=SimpleNamespace(x=x))
    verdict = FailureModes().verdict(state(x, coverage=coverage, limit_states=[fitted]))
    assert bool(verdict.objection) == objects and verdict.calls <= 50


def test_fine_meshes_needs_several_solves_on_the_finest_level():
    levels, x = Levels(costs=(1, 4, 16)), even(8)
    evaluations = choose_parts(SQUARE, levels, Goal(0.0, TOL, np.inf, "raise")).evaluations

    def solve(level, count, first=0):
        ones = np.ones(count)
        keys = np.arange(first, first + count, dtype=np.uint64)
        request = levels.rows(Request(keys, x[first : first + count], 0 * ones, ones), level)
        evaluations.expect(request)
        evaluations.tell(request, Reply(request.x[:, 0] - 0.5 + 0.1 / 4**level, 0 * ones))
        return FineMeshes(evaluations).verdict(state(x)).objection

    assert solve(0, 8) and solve(1, 8) and solve(2, 3)
    assert solve(2, 1, first=3) is None


def test_the_log_says_why_a_run_goes_on_and_where_its_points_come_from(caplog):
    with caplog.at_level("INFO", "contourest"):
        result = ce.estimate(
            ce.Exact(lambda x: x @ x - 0.5), SQUARE.bounds, tol=TOL, budget=20, engine="lattice"
        )
    assert "asking: 10 spread evenly" in caplog.text and "in gaps" in caplog.text
    assert "10 sites; confirming; FreshPoints: further points" in caplog.text
    assert f"Cover: {result.info['objections'][-1]}" in caplog.text


def free_memory(monkeypatch, size):
    monkeypatch.setattr("contourest.methods.kriging.checks.memory.memory_limit", lambda: size)


def test_memory_gives_up_when_the_sites_or_the_boundaries_are_too_many(monkeypatch):
    free_memory(monkeypatch, 5e8)
    many = np.zeros((10_000, 2))
    assert Memory().verdict(state()) == Memory().verdict(state(many)) == SATISFIED
    for large in (state(np.zeros((100_000, 2))), state(many, limit_states=[limit_state()] * 10)):
        assert Memory().verdict(large) == Verdict(NO_MEMORY, gives_up=True)


@pytest.mark.parametrize("changes", [{"limit_states": []}, {"error": TOL}, {"owed": 2}])
def test_memory_ends_a_run_in_any_phase_unless_it_has_converged(changes, monkeypatch):
    free_memory(monkeypatch, 0)
    checks = [Constant(), ErrorTarget(), FreshPoints(), Memory()]
    assert judge(checks, state(**changes)).reason_to_give_up == NO_MEMORY
    assert judge(checks, state()).converged
