"""Distributions as axes: probabilities against closed forms and published problems."""

from functools import partial

import numpy as np
import pytest
from questions import Counted
from scipy import stats

import contourest as ce
from problems.reliability import CASES, LINEAR_20

METHODS = pytest.mark.parametrize(
    "method", [ce.Kriging(), ce.APosteriori()], ids=["kriging", "grid"]
)
Z = stats.norm()
run = partial(ce.estimate, engine="lattice")


def assert_finds(result, probability, rtol=0.05):
    low, high = result.probability_interval()
    assert result.converged
    assert result.probability() == pytest.approx(probability, rel=rtol)
    assert low < probability < high < low + 5 * rtol * probability


@METHODS
@pytest.mark.slow
def test_correlated_lognormals_against_their_closed_form(method, tmp_path):
    laws = {"strength": stats.lognorm(0.1, scale=300), "load": stats.lognorm(0.2, scale=120)}
    domain, deviation = ce.Correlated(laws, [[1, 0.4], [0.4, 1]]), (0.01 + 0.04 - 0.016) ** 0.5
    index = np.log(2.5) / deviation

    def margin(x):
        return x[:, 0] - x[:, 1]

    run(margin, domain, rtol=0.05, criterion=method).save(tmp_path / "r")
    result = ce.load(tmp_path / "r")
    assert_finds(result, Z.sf(index))
    assert result.reliability_index == pytest.approx(index, abs=0.01)
    likeliest = 300 * np.exp(-(0.01 - 0.008) * index / deviation)
    assert result.design_point == pytest.approx([likeliest] * 2, rel=0.01)
    assert ce.mismatch(result, margin) < 0.05 * Z.sf(index)
    assert result.contains([[280, 290], [300, 120]]).tolist() == [True, False]
    assert result.volume == pytest.approx(result.probability(), rel=0.01)
    (ax,) = result.plot().axes
    assert ax.get_ylabel() == "load" and ax.get_ylim()[0] < 120 < likeliest < ax.get_ylim()[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("four-branch", 150),
        ("RP111", 150),
        ("oscillator-1", 60),
        pytest.param("linear-20", 100, marks=pytest.mark.slow),
    ],
)
def test_public_problems_with_no_setting_at_all(name, most):
    case = CASES.get(name, LINEAR_20)
    result = run(case.g, case.inputs)
    assert_finds(result, case.probability)
    assert result.evaluations <= most and "rtol = 0.05" in result.message


@pytest.mark.slow
def test_a_ridge_across_the_axes_is_fitted_along_it(tmp_path):
    direction = np.array([1, -1, 1, -1, 0]) / 2

    def ridge(x):
        return 4.5 - x[:, 4] - 1.5 / (1 + (2 * x @ direction) ** 2)

    along = np.linspace(-6, 6, 2001)
    probability = np.trapezoid(Z.pdf(along) * Z.sf(4.5 - 1.5 / (1 + 4 * along**2)), along)
    result = run(ridge, [Z] * 5)
    assert_finds(result, probability)
    assert result.evaluations < 130
    result.save(tmp_path / "r")
    assert ce.load(tmp_path / "r")(result.points) == pytest.approx(result(result.points))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2])
def test_a_second_mode_is_found_though_nothing_leads_to_it(seed):
    def series(x):
        return np.minimum(4 - x[:, 0], 30 * (4.2 + 0.6 * x[:, 0] - 0.8 * x[:, 1]))

    assert_finds(run(series, [Z, Z], seed=seed), Z.sf(4) + Z.sf(4.2))


@pytest.mark.slow
@METHODS
@pytest.mark.parametrize("goal", [{}, {"tol": 1e-3}])
@pytest.mark.parametrize("f", [lambda x: 1 + (x**2).sum(axis=1), lambda x: np.ones(len(x))])
def test_no_failure_is_a_bound_and_never_a_converged_zero(method, goal, f):
    result = run(f, [Z, Z], criterion=method, **goal)
    assert not result.converged and "same side: the other is likely below" in result.message
    low, high = result.probability_interval()
    assert result.probability() == low == 0 < high < (3 * goal["tol"] if goal else 1e-6)
    assert result.design_point is None


@pytest.mark.slow
@METHODS
def test_rtol_on_a_box_and_beside_an_interval(method):
    corner = run(lambda x: x.sum(axis=1) - 0.01, [(0, 1), (0, 1)], rtol=0.02, criterion=method)
    assert_finds(corner, 5e-5, 0.02)
    mixed = run(lambda x: x[:, 1] - x[:, 0], [Z, (3, 4), (7, 7)], rtol=0.05, criterion=method)
    assert_finds(mixed, Z.pdf(3) - 3 * Z.sf(3) - Z.pdf(4) + 4 * Z.sf(4))
    assert mixed.design_point is None


@METHODS
@pytest.mark.slow
def test_the_rarer_side_sets_the_goal_of_a_safe_region(method):
    def outputs(x):
        return np.column_stack([x[:, 0] + x[:, 1] ** 3 / 1e6, x[:, 1]])

    result = run(outputs, [Z, Z], limits={0: (-3.5, 4), 1: (None, 3.7)}, criterion=method)
    assert result.converged
    assert 1 - result.probability() == pytest.approx(Z.sf([3.5, 4, 3.7]).sum(), rel=0.05)
    assert result.reliability_index == pytest.approx(Z.isf(Z.sf([3.5, 4, 3.7]).sum()), abs=0.02)
    assert result.design_point == pytest.approx([-3.5, 0], abs=0.05)


@pytest.mark.slow
def test_a_tight_goal_is_met_and_a_budget_keeps_an_honest_interval():
    case = CASES["RP53"]
    tight = run(case.g, case.inputs, rtol=1e-4)
    assert tight.converged and ce.mismatch(tight, case.g) < 1e-4 * case.probability
    early = run(case.g, case.inputs, budget=15)
    low, high = early.probability_interval()
    assert not early.converged and low < case.probability < high


@pytest.mark.slow
def test_the_integral_does_not_spoil_an_rtol_below_one_percent():
    result = run(
        lambda u: 3.5 - u.sum(axis=1) / 10**0.5, [Z] * 10, rtol=1e-3, criterion=ce.Kriging()
    )
    assert_finds(result, Z.sf(3.5), rtol=1e-3)
    assert np.ptp(result.probability_interval()) < 1.5e-3 * Z.sf(3.5)


@pytest.mark.slow
def test_a_run_on_distributions_resumes_and_refuses_other_ones(tmp_path):
    model = Counted(lambda x: 9 - x[:, 0] - x[:, 1])
    study = partial(run, model, checkpoint=tmp_path / "c")
    first = study([stats.gumbel_r(), Z])
    assert np.array_equal(study([stats.gumbel_r(), Z]).points, first.points)
    assert model.calls == first.evaluations
    with pytest.raises(ce.ContourestError, match="is of another run"):
        study([stats.gumbel_r(0.1), Z])
    shifted = run(model, [stats.gumbel_r(0.1), Z], data=tmp_path / "c", budget=0)
    assert shifted.probability() == pytest.approx(first.probability() * np.exp(0.1), rel=0.05)


@pytest.mark.slow
def test_a_noisy_margin():
    model = ce.MonteCarlo(lambda x, n, rng: 3 - x[0] + 0.2 * rng.standard_normal(n))
    assert_finds(run(model, [Z, Z], rtol=0.1), Z.sf(3), 0.1)
