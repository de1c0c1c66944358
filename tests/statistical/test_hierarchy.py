"""`Hierarchy`: the finest mesh's answer, from solves that are mostly on coarse ones."""

import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from kriging_runs import SQUARE, disc, wrong
from launching import assert_same
from scipy import stats

import contourest as ce
from problems import hierarchies

COSTS = [1, 4, 16, 64]


def solve(x, level):
    """The finest level is not the limit, and the coarsest has a far smaller region."""
    return disc(x) + 0.3 * 4.0**-level * (1.3 + np.sin(2 * x[..., 0] + x[..., 1]))


def finest(x):
    return solve(x, 3)


def sample(x, level, rng):
    return solve(x, level) + 0.2 * rng.standard_normal() * (1 + 0.5 * 2.0**-level)


def run(model, domain=SQUARE, **options):
    model = model if isinstance(model, ce.Hierarchy) else ce.Hierarchy(model, COSTS)
    return ce.estimate(model, domain, engine="lattice", **options)


@pytest.mark.slow
def test_the_answer_is_the_finest_meshs_for_a_fraction_of_its_cost(tmp_path):
    def counted(x, level):
        calls[level, *x] += 1
        return solve(x, level)

    calls = Counter()
    result, alone = run(counted), ce.estimate(ce.Exact(finest), SQUARE, engine="lattice")
    assert result.converged and wrong(result, finest) < 1e-3 < wrong(result, disc)
    levels = np.bincount([level for level, *_ in calls])
    assert set(calls.values()) == {1} and result.info["solves"] == levels.tolist()
    assert result.work == levels @ COSTS < alone.work * COSTS[-1] / 3
    assert np.isclose(result.values, finest(result.points), rtol=0, atol=1e-12).sum() >= levels[-1]

    result.save(tmp_path / "r")
    x = np.random.default_rng(0).uniform(-1, 1, (20_000, 2))
    inner, outer = ce.load(tmp_path / "r").band(x)
    np.testing.assert_array_equal([inner, outer], result.band(x))
    assert (inner <= (finest(x) <= 0)).all() and ((finest(x) <= 0) <= outer).all()
    assert wrong(result.at(0.2), finest) < 1e-2


@pytest.mark.slow
def test_samples_go_mostly_to_the_coarsest_mesh_with_equal_draws_on_two_levels():
    def noted(x, level, rng):
        draws.setdefault(rng.random(), []).append(level)
        return sample(x, level, rng)

    draws = {}
    result = run(ce.Hierarchy(noted, COSTS, random=True), tol=2e-2)
    assert result.converged and wrong(result, finest) < 2e-2
    assert set(map(tuple, draws.values())) == {(0,), (1, 0), (2, 1), (3, 2)}
    solves = np.bincount(np.concatenate(list(draws.values())))
    assert result.work == solves @ COSTS and solves[0] > 20 * solves[-1]


@pytest.mark.slow
def test_a_level_whose_change_is_noisy_gets_more_samples():
    def finest_solves(deviation):
        def noisy(x, level, rng):
            return x[0] + 0.1 * rng.standard_normal() + level * deviation * rng.standard_normal()

        result = run(ce.Hierarchy(noisy, [1, 4], random=True), [(-1, 2)], tol=3e-3)
        assert result.volume == pytest.approx(1, abs=1e-2)
        return result.info["solves"][1]

    assert finest_solves(0.1) > 4 * finest_solves(0.003)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [ce.Hierarchy(solve, COSTS), ce.Hierarchy(sample, COSTS, random=True)]
)
def test_workers_and_interruptions_change_nothing(model, tmp_path):
    def breaks(x, level, *rng):
        calls.append(level)
        return model.solve(x, level, *rng) if len(calls) != 25 else 1 / 0

    calls, broken = [], ce.Hierarchy(breaks, COSTS, random=model.random)
    options = {"budget": 250, "checkpoint": tmp_path / "c"}
    with pytest.raises(ce.ContourestError) as caught:
        run(broken, **options)
    assert_same(caught.value.result, ce.load(tmp_path / "c"))
    with ThreadPoolExecutor(3) as pool:
        resumed = run(broken, **options, executor=pool)
    assert_same(resumed, run(model, budget=250))
    assert resumed.work == 250 and resumed.info["reused_work"] == caught.value.result.work
    with pytest.raises(ce.ContourestError, match="another run, with costs"):
        run(ce.Hierarchy(breaks, [1, 2, 3, 4], random=model.random), **options)


@pytest.mark.slow
def test_limits_correct_each_output():
    def outputs(x, level):
        return {"f": solve(x, level), "u": x[0] + 4.0**-level, "unused": 2.0**-level}

    result = run(outputs, limits={"f": (None, 0), "u": (0.1, None)}, tol=3e-3)
    assert result.converged
    assert wrong(result, lambda x: np.maximum(finest(x), 0.1 - x[:, 0] - 1 / 64)) < 3e-3
    np.testing.assert_allclose(result.values[:, 1], result.points[:, 0] + 1 / 64, atol=5e-3)
    np.testing.assert_allclose(result.values[:, 2], 1 / 8, atol=2e-2)


@pytest.mark.slow
def test_a_failure_probability():
    def margin(x, level):
        return 3 - x.sum() / np.sqrt(2) * (1 - 0.3 * 4.0**-level)

    result = run(margin, [stats.norm()] * 2, rtol=0.05)
    truth = stats.norm.sf(3 / (1 - 0.3 / 64))
    assert result.converged and result.probability() == pytest.approx(truth, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("failing", [0, 1, 3])
def test_only_the_finest_mesh_says_where_the_model_fails(failing):
    def fragile(x, level):
        return np.nan if level == failing and x[0] > 0.5 else x[0] + 4.0**-level

    result = run(fragile, [(-1, 1)], on_error="inside", tol=1e-2)
    assert result.converged
    assert result.volume == pytest.approx(63 / 64 + 0.5 * (failing == 3), abs=2e-2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "coarse",
    [lambda x: 1.0, lambda x: 1 + x[0] ** 2, lambda x: -x[0]],
    ids=["flat", "far", "wrong"],
)
def test_a_useless_coarse_mesh_does_not_decide(coarse):
    model = ce.Hierarchy(lambda x, level: x[0] - 0.3 if level else coarse(x), [1, 10])
    result = run(model, [(-1, 1)], tol=1e-2)
    assert result.converged and result.volume == pytest.approx(1.3, abs=2e-2)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["remeshed", "snap"])
def test_errors_like_a_solvers(kind):
    solver = hierarchies.draw(kind, 1, 3)
    result = run(ce.Hierarchy(solver.solve, hierarchies.COSTS), [(0, 1)], tol=1e-2)
    assert result.converged and wrong(result, solver.finest) < 1e-2


@pytest.mark.slow
def test_data_are_values_of_the_finest_mesh():
    x = np.random.default_rng(0).uniform(-1, 1, (15, 2))
    result = run(solve, data=(x, finest(x), 0), tol=3e-3)
    assert result.converged and wrong(result, finest) < 3e-3
    np.testing.assert_array_equal(result.values[:15], finest(x))


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("scale", "sentinel"), [(1e-170, None), (1e200, None), (1, 1e300)])
def test_values_of_any_size(scale, sentinel):
    def scaled(x, level):
        return sentinel if sentinel and x[0] > 0.8 else scale * (x[0] + 0.3 * 4.0**-level)

    result = run(scaled, [(-1, 1)], tol=3e-2)
    assert result.converged and result.volume == pytest.approx(1 - 0.3 / 64, abs=2e-2)


@pytest.mark.slow
@pytest.mark.parametrize("failing", [1, 2])
def test_a_level_that_always_fails_ends_the_run(failing):
    model = ce.Hierarchy(lambda x, level: np.nan if level == failing else x[0], [1, 4, 16])
    result = run(model, [(-1, 1)], tol=3e-2, on_error="skip", budget=5000)
    assert result.converged == (failing == 1) and result.work < 3000
    assert np.isnan(result([0.5])) == (failing == 2)


def test_one_level_is_a_plain_model():
    result = run(ce.Hierarchy(lambda x, level: x[0], [0.25]), [(-1, 3)], budget=3)
    assert result.evaluations == 12 and result.volume == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ce.Hierarchy(solve, []), "one number for each level"),
        (lambda: ce.Hierarchy(solve, 4), "one number for each level"),
        (lambda: ce.Hierarchy(solve, [4, 1]), "rise from the coarsest"),
        (lambda: ce.Hierarchy(solve, [0, 1]), "positive"),
        (lambda: ce.Hierarchy(sample, COSTS), "random=True"),
        (lambda: ce.Hierarchy(solve, COSTS, random=True), r"solve\(x, level, rng\)"),
        (lambda: run(solve, base=4), "needs Kriging"),
        (lambda: run(solve, budget=0.5), "budget of 1"),
        (lambda: run(lambda x, level: x), "shape .* on level 0"),
    ],
)
def test_mistakes_are_named(make, cause):
    with pytest.raises(ce.ContourestError, match=cause):
        make()


@pytest.mark.parametrize("random", [False, True])
def test_a_solver_that_ignores_its_level_gets_a_warning(random):
    def study(level_of):
        def noisy(x, level, rng):
            return solve(x, level_of(level)) + 0.01 * rng.standard_normal()

        model = noisy if random else lambda x, level: solve(x, level_of(level))
        run(ce.Hierarchy(model, [1, 4], random=random), [(-1, 1)] * 2, tol=0.1)

    with warnings.catch_warnings(action="error"):
        study(lambda level: level)
    with pytest.warns(UserWarning, match="does solve use its level"):
        study(lambda level: 0)
