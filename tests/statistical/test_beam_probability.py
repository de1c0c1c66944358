"""Failure probabilities and the study."""

import subprocess
import sys

import numpy as np
import pytest

import contourest as ce
from problems import beam
from problems.beam import failure_probability

pytest.importorskip("basix", reason="the beam's elements come from Basix")
pytestmark = pytest.mark.xdist_group("beam")  # one worker compiles the solvers

BOUNDARY = [(25, -46.0), (25, 53.6), (50, -6.71), (50, 14.29), (75, -0.56), (75, 8.13)]


@pytest.mark.slow
@pytest.mark.parametrize(("r", "traction"), BOUNDARY)
def test_probability_is_five_percent_on_the_reference_boundary(r, traction):
    found = failure_probability(r, traction, samples=200_000, solver="multifidelity")
    print(found)
    assert found.value == pytest.approx(0.05, abs=0.003)
    assert found.stderr < np.sqrt(0.05 * 0.95 / 200_000)  # as good as that many full solves


@pytest.fixture(scope="module")
def long_run():
    return failure_probability(75, 8.13, samples=150_000, solver="kernel", seed=1000)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["mpi", "shared"])
def test_multifidelity_is_unbiased_and_its_error_is_honest(long_run, sampler):
    runs = [
        failure_probability(75, 8.13, samples=4096, solver="multifidelity", sampler=sampler, seed=i)
        for i in range(200)
    ]
    values, errors = np.array([(run.value, run.stderr) for run in runs]).T
    spread, reported = values.std(ddof=1), np.sqrt(np.mean(errors**2))
    print("mean:", values.mean(), spread / np.sqrt(200), long_run, "ratio:", reported / spread)
    assert abs(values.mean() - long_run.value) < 3 * np.hypot(spread / 200**0.5, long_run.stderr)
    assert reported == pytest.approx(spread, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["mpi", "shared"])
def test_no_failure_seen_is_not_a_zero_error(sampler):
    found = failure_probability(25, 4, samples=16, solver="multifidelity", sampler=sampler)
    assert found.value == 0
    assert found.stderr > 0.05


@pytest.mark.slow
def test_three_levels_find_the_tongue_with_about_the_papers_work():
    model = beam.model(sampler="shared")
    result = ce.estimate(model, beam.BEAM.bounds, threshold=0.05, **beam.paper_rule(3))
    assert result.history[0].work == 1296
    assert 0.5 < result.work / 2_207_664 < 2
    for r, traction in BOUNDARY:
        inward = 2.5 * np.sign(3.8 - traction)
        safe = result.contains([(r, traction + inward), (r, traction - inward)])
        assert safe.tolist() == [True, False]


@pytest.mark.slow
def test_options_reach_the_model():
    stiff = beam.BEAM.configure(**{**beam.BEAM.options, "modulus_mean": 1e9, "solver": "kernel"})
    assert not stiff.model.g(np.array([50.0, 100.0]), 8, np.random.default_rng(0)).any()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"solver": "exact"}, "solver"),
        ({"sampler": "threads"}, "sampler"),
        ({"sampler": "shared"}, "multifidelity"),
        ({"samples": 0}, "samples"),
        ({"samples": 2.5}, "samples"),
        ({"seed": -1}, "seed"),
        ({"r": 0}, "positive"),
        ({"traction": np.nan}, "traction"),
    ],
)
def test_bad_arguments_are_named(change, cause):
    with pytest.raises(ce.ContourestError, match=cause):
        failure_probability(**{"r": 50, "traction": 0, "samples": 8, "solver": "kernel"} | change)


@pytest.mark.parametrize(
    "physics", [{"poisson_ratio": 0.5}, {"length": -1}, {"cells_along": 2.5}, {"colour": 1}]
)
def test_bad_physics_is_named(physics):
    with pytest.raises(ce.ContourestError, match=next(iter(physics))):
        beam.problem(**physics)


def test_listing_the_problem_imports_no_solver():
    heavy = "{'numba', 'basix', 'dolfinx', 'mpi4py', 'bluest'}"
    code = f"import sys, problems.beam; assert not {heavy} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", code], check=True)
