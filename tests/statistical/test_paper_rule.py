"""The paper's rule against the paper's tables and formulas."""

import numpy as np
import pytest

import contourest as ce
from contourest.result import approximation_of
from problems.paper import EXPERIMENTS

SQUARE = [(-1, 1)] * 2


def circle(x):
    return np.hypot(x[:, 0], x[:, 1]) - 0.55


def run(model=circle, bounds=SQUARE, *, base=4, **settings):
    return ce.estimate(model, bounds, base=base, engine="lattice", **settings)


@pytest.mark.slow
@pytest.mark.parametrize("experiment", EXPERIMENTS, ids=lambda each: each.problem.name)
def test_first_rows_of_the_tables(experiment):
    rows = []
    for level, (error, work) in enumerate(experiment.published[:4]):
        result = experiment.run(level, engine="lattice")
        rows.append((ce.mismatch(result, experiment.problem.truth, samples=128), result.work))
        assert rows[-1][0] == pytest.approx(error, rel=0.2)
        if experiment.base == 256 and level == 0:  # published: less than the grid itself costs
            assert result.work == pytest.approx(257**2 * (256 / np.sqrt(2)) ** 4)
        else:
            assert result.work == pytest.approx(work, rel=0.2)
    assert np.log2(rows[2][0] / rows[3][0]) == pytest.approx(2, abs=0.1)


def test_uniform_mode_evaluates_the_finest_grid_once():
    result = EXPERIMENTS[1].run(1, uniform=True, engine="lattice")
    assert (result.n_cells, result.evaluations) == (16**3, 17**3)
    assert result.work == pytest.approx(17**3 * (16 / np.sqrt(3)) ** 4)


def test_defaults_are_the_papers():
    # alpha = 2 and p = inf give R = 1.5, and so l_0 = ceil(L / 3).
    assert [each.level for each in run(criterion=ce.APriori(4)).history] == [2, 3, 4]
    assert run(criterion=ce.APriori(3)).history[0].level == 1
    # p = 2 gives alpha_p = 4 / 3 and R = 7 / 6, and so l_0 = ceil(3 L / 7).
    assert run(criterion=ce.APriori(5, p=2)).history[0].level == 3


def test_cells_are_split_exactly_within_the_papers_limit():
    h, finest = 1 / 64, 1 / 128
    reach = 900 * finest ** (2 * 0.5 / 1.5) / 100  # c h_L**(alpha (R - 1) / R) on the first level
    criterion = ce.APriori(1, c=9, uniform_levels=0)
    result = run(lambda x: x[:, 0], [(0, 1)], base=64, criterion=criterion)
    assert result.n_cells == 64 + int(reach / h) + 1


def test_levels_follow_from_tol():
    result = run(criterion=ce.APriori(), tol=1e-3)
    finest = np.sqrt(2) / 4 / 2 ** result.history[-1].level
    assert finest**2 <= 1e-3 < (2 * finest) ** 2
    assert ce.mismatch(result, circle) < 1e-3


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_error_falls_at_the_rate_of_the_degree(degree):
    angle = np.linspace(0, 2 * np.pi, 2000)
    ring = 0.55 * np.column_stack([np.cos(angle), np.sin(angle)])
    results = [run(criterion=ce.APriori(levels), degree=degree) for levels in (2, 3, 4)]
    errors = [np.abs(result(ring)).mean() for result in results]
    assert -np.polyfit(range(3), np.log2(errors), 1)[0] == pytest.approx(degree + 1, abs=0.3)
    assert errors[-1] < (1 / 32) ** (degree + 1)


def test_exact_values_are_evaluated_once():
    seen = []

    def f(x):
        seen.extend(map(tuple, x))
        return circle(x)

    result = run(f, criterion=ce.APriori(3), degree=3, base=(3, 5))
    assert len(seen) == len(set(seen)) == result.work == result.evaluations


def test_monte_carlo_sums_carry_over():
    drawn = {}

    def g(x, n, rng):
        samples = circle(x[None]) + rng.normal(size=n)
        drawn.setdefault(tuple(x), []).extend(samples)
        return samples

    result = run(ce.MonteCarlo(g), criterion=ce.APriori(2, uniform_levels=0, base_cost=10))
    assert {len(samples) for samples in drawn.values()} <= {10, 160, 2560}
    assert result.work == sum(map(len, drawn.values()))
    samples = [drawn[key] for key in drawn if key[0] % 0.5 == key[1] % 0.5 == 0]
    corners = [key for key in drawn if key[0] % 0.5 == key[1] % 0.5 == 0]
    assert result(corners) == pytest.approx([np.mean(each) for each in samples])
    stderr = [np.std(each, ddof=1) / np.sqrt(len(each)) for each in drawn.values()]
    assert np.sort(approximation_of(result).stderr) == pytest.approx(np.sort(stderr))


def test_a_budget_stops_before_the_level_that_it_cannot_pay():
    whole = run(criterion=ce.APriori(4, uniform_levels=0))
    assert run(criterion=ce.APriori(4, uniform_levels=0), budget=whole.work).converged
    short = run(criterion=ce.APriori(4, uniform_levels=0), budget=whole.work - 1)
    assert short.work == sum(level.work for level in whole.history[:-1])
    assert not short.converged
    assert "budget" in short.message


def test_mismatch_resolves_a_speck_in_a_cell_far_larger_than_the_rest():
    result = run(lambda x: x[:, 0] + 0.9, base=2, criterion=ce.APriori(12, uniform_levels=0))

    def specked(x):
        return np.minimum(x[:, 0] + 0.9, np.hypot(*(x - 0.4).T) - 0.03)

    assert ce.mismatch(result, specked, samples=128) == pytest.approx(np.pi * 0.03**2 / 4, rel=0.15)
