"""The automatic rule: accuracy, work, invariance and how it stops."""

from functools import cache

import numpy as np
import pytest

import contourest as ce
from contourest.result import approximation_of
from problems.analytic import DROP_WAVE_EXACT, GaussianNoise
from problems.paper import EXPERIMENTS
from problems.suite import CASES, bump, islands, trial

SQUARE = [(-1, 1)] * 2
GRID = ce.APosteriori()


def run(model, bounds=SQUARE, **settings):
    return ce.estimate(model, bounds, engine="lattice", **{"criterion": GRID} | settings)


def sampled(f, deviation=0.3):
    return ce.MonteCarlo(lambda x, n, rng: f(x[None]) + deviation * rng.standard_normal(n))


def silent(x, cost, rng):
    return bump(x) + 0.3 * rng.standard_normal(len(x)) / np.sqrt(cost)


MODELS = {
    "exact": bump,
    "samples": sampled(bump),
    "estimator": ce.Estimator(GaussianNoise(bump, 0.1)),
    "no stderr": ce.Estimator(silent),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.problem.name)
def test_tol_is_met_and_the_estimate_is_near_the_truth(case):
    each = trial(case, seed=0, criterion=GRID)
    assert each.result.converged
    assert each.mismatch <= case.tol
    if case.smooth:
        assert each.covered
        if len(case.problem.bounds) > 1:  # in 1-D a few random numbers decide the true error
            assert 1 / 3 < each.result.error_estimate / each.mismatch < 3


@pytest.mark.slow
def test_tol_and_the_band_hold_in_95_percent_of_runs():
    case = next(case for case in CASES if case.problem.name == "wave 1-D gaussian")
    trials = [trial(case, seed, criterion=GRID) for seed in range(20)]
    assert sum(each.mismatch <= case.tol for each in trials) >= 19
    assert sum(each.covered for each in trials) >= 19
    estimate = np.mean([each.result.error_estimate for each in trials])
    assert 1 / 2 < estimate / np.mean([each.mismatch for each in trials]) < 2


def test_the_band_is_nested_narrow_and_widens_with_confidence():
    result = run(MODELS["estimator"], tol=1e-3)
    x = np.random.default_rng(0).uniform(-1, 1, (100_000, 2))
    (inner, outer), (surer_inner, surer_outer) = result.band(x, 0.5), result.band(x, 0.999)
    sets = np.array([surer_inner, inner, result.contains(x), outer, surer_outer], int)
    assert (np.diff(sets, axis=0) >= 0).all()
    assert (np.diff(sets.sum(axis=1)) > 0).all()
    assert (outer & ~inner).mean() < 40e-3


@pytest.mark.slow
@pytest.mark.parametrize(("index", "row", "gain"), [(0, 4, 1000), (1, 3, 100), (1, 4, 100)])
def test_far_less_work_than_the_paper_at_equal_error(index, row, gain):
    experiment = EXPERIMENTS[index]
    problem, tol = experiment.problem, experiment.published[row][0]
    result = run(problem.model, problem.bounds, tol=tol)
    error = ce.mismatch(result, problem.truth, samples=4096)
    assert error <= tol
    assert result.work <= experiment.published_work(error) / gain


@pytest.mark.slow
def test_exact_drop_wave_to_two_in_a_million():
    result = run(DROP_WAVE_EXACT.model, DROP_WAVE_EXACT.bounds, tol=2e-6)
    assert ce.mismatch(result, DROP_WAVE_EXACT.truth, samples=4096) <= 2e-6
    assert result.evaluations <= 250_000


@pytest.mark.slow
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("f", "volume"),
    [
        (lambda x: np.exp(np.hypot(*x.T)) - np.exp(0.6), np.pi * 0.36),
        (lambda x: np.abs(x - 0.043).sum(axis=1) - 0.7, 0.98),
        (lambda x: np.sign(np.hypot(*x.T) - 0.6001), np.pi * 0.6001**2),
    ],
    ids=["smooth", "kink", "jump"],
)
def test_every_degree_converges(f, volume, degree):
    result = run(f, tol=2e-3, degree=degree)
    assert result.converged
    assert ce.mismatch(result, f) <= 2e-3
    assert result.volume == pytest.approx(volume, abs=4 * 2e-3)


@cache
def cells_in_units(noise, scale, shift, stretch):
    def f(x):
        return scale * islands(1.5 * x / [stretch, 1]) + shift

    model = ce.Estimator(GaussianNoise(f, scale**2)) if noise else f
    bounds = [(-stretch, stretch), (-1, 1)]
    result = run(model, bounds, threshold=shift, tol=1e-2 if noise else 1e-5, base=2)
    assert result.history[-1].level > 1
    return (
        result.work,
        approximation_of(result).cells.root.tolist(),
        approximation_of(result).cells.index.tolist(),
    )


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize(
    ("scale", "shift", "stretch"), [(1e-9, 0, 1), (1e9, 0, 1), (1, 1000, 1), (1, 0, 1e6)]
)
def test_units_do_not_change_the_cells(noise, scale, shift, stretch):
    assert cells_in_units(noise, scale, shift, stretch) == cells_in_units(noise, 1, 0, 1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", MODELS)
def test_a_budget_is_never_overrun_and_more_of_it_helps(kind):
    errors = []
    for budget in (60, 150, 999, 20_000) if kind == "exact" else (60, 999, 20_000, 10**6):
        results = [run(MODELS[kind], budget=budget, seed=seed) for seed in range(3)]
        for result in results:
            assert 0.6 * budget < result.work <= budget
            assert not result.converged
            assert "budget" in result.message
        errors.append(np.mean([ce.mismatch(result, bump, samples=1024) for result in results]))
    assert errors[-1] < errors[1] / 5


@pytest.mark.slow
def test_work_is_what_the_model_was_asked_for():
    asked = []

    def g(x, n, rng):
        asked.append((abs(bump(x[None])[0]), n))
        return bump(x[None]) + 0.3 * rng.standard_normal(n)

    result = run(ce.MonteCarlo(g), tol=3e-3)
    distance, count = np.array(asked).T
    assert result.work == count.sum() == sum(each.work for each in result.history)
    # Points that are clearly on one side stop early.
    assert (distance > 0.3).mean() > 0.2
    assert count[distance > 0.3].sum() < 0.1 * result.work


def test_a_bias_with_no_standard_error_is_driven_down():
    model = ce.Estimator(lambda x, cost, rng: bump(x) + (2 + x[:, 0]) / cost, beta=1)
    result = run(model, tol=1e-3)
    assert result.converged
    assert ce.mismatch(result, bump) <= 1e-3


def test_no_failure_yet_is_not_taken_for_certainty():
    def probability(x):
        return 0.004 * x[:, 0]

    model = ce.MonteCarlo(lambda x, n, rng: rng.random(n) < probability(x[None]))
    result = run(model, [(0, 1)], threshold=0.002, tol=0.02, base=1)
    assert result.converged
    assert result.volume == pytest.approx(0.5, abs=0.02)


def plateau(x):
    return np.maximum(np.hypot(*x.T) - 0.5, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (plateau, "equals the threshold on 19"),
        (lambda x: np.zeros(len(x)), "equals the threshold on 100"),
        (ce.Estimator(GaussianNoise(plateau, 1)), "cannot be told from the threshold"),
        (ce.Estimator(GaussianNoise(lambda x: 0 * x[:, 0], 1)), "cannot be told"),
        (sampled(lambda x: 0.0), "cannot be told"),
        (lambda x: np.random.default_rng(len(x)).normal(size=len(x)), "cannot be told"),
    ],
    ids=["plateau", "zero", "noisy plateau", "noise", "sampled noise", "noise taken as exact"],
)
def test_a_function_with_no_thin_contour_ends_and_says_why(model, reason):
    result = run(model, tol=1e-4, base=2)
    assert not result.converged
    assert reason in result.message
    assert result.error_estimate > 0.01


def well(x):
    """A disk, and far from it a component that lies between the nodes of the first grid."""
    return np.minimum(np.hypot(*(x + 0.4).T) - 0.3, 20 * np.hypot(*(x - 0.6037).T) - 0.02)


def test_a_lipschitz_bound_finds_what_the_first_grid_misses():
    centre = [[0.6037, 0.6037]]
    assert not run(well, tol=1e-3, base=1).contains(centre)[0]
    result = run(well, tol=1e-3, base=1, criterion=ce.APosteriori(lipschitz=20))
    assert result.converged
    assert result.contains(centre)[0]


def test_a_lipschitz_bound_that_the_data_refute_is_reported():
    result = run(well, criterion=ce.APosteriori(lipschitz=0.5))
    assert not result.converged
    assert "steeper" in result.message


def test_a_lipschitz_bound_needs_exact_values():
    with pytest.raises(ce.ContourestError, match="exact"):
        run(MODELS["samples"], criterion=ce.APosteriori(lipschitz=1))


def test_a_coarse_mesh_gets_as_fine_a_first_grid_as_a_box():
    pytest.importorskip("mfem")
    meshio = pytest.importorskip("meshio")
    triangle = meshio.Mesh([(0, 0), (1, 0), (0, 1)], [("triangle", [(0, 1, 2)])])
    result = ce.estimate(
        lambda x: 0.5 - np.exp(-((x - [0.21, 0.36]) ** 2).sum(axis=1) / 0.03**2), triangle, tol=1e-4
    )
    assert result.volume == pytest.approx(np.pi * 0.03**2 * np.log(2), abs=0.5e-4)


def test_a_larger_budget_reuses_most_of_a_checkpoint(tmp_path):
    first = run(islands, budget=8000, checkpoint=tmp_path / "ckpt")
    second = run(islands, budget=16_000, checkpoint=tmp_path / "ckpt")
    assert first.info["settings"]["base"] != second.info["settings"]["base"]
    assert second.info["reused_work"] > 0.8 * first.work


def test_the_band_holds_at_a_kink_across_a_cell():
    for place in np.linspace(0.01, 0.49, 49):
        settings = {"base": 1, "degree": 4, "budget": 9}
        result = run(lambda x, a=place: np.maximum(x - a, 4 * (x - a)), [(0, 1)], **settings)
        assert [bool(each) for each in result.band(place)] == [False, True]
