"""The warning for a Monte Carlo model that ignores `rng` and repeats its samples."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from launching import assert_same
from simulators import SQUARE, circle

import contourest as ce
from contourest.execution.repeats import RepeatWatch

GRID = {"criterion": ce.APriori(0, base_cost=32), "base": 7, "engine": "lattice"}
DRAWS = {
    "additive": lambda x, n, own: circle(x) + own.normal(size=n),
    "scaled": lambda x, n, own: np.exp(x[0] * own.normal(size=n)) - 1,
    "indicator": lambda x, n, own: own.random(n) < 0.5 + x[0] / 5,
    "shifted coin": lambda x, n, own: circle(x) + own.choice([-0.3, 0.3], n),
    "counts": lambda x, n, own: own.poisson(3 + x[0], n) - 3,
}
REPEATS = "ignores rng and repeats its samples"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def reseeding(draw):
    return ce.MonteCarlo(lambda x, n, rng: draw(x, n, np.random.default_rng(0)))


@pytest.mark.parametrize("name", DRAWS)
def test_a_fixed_seed_gets_one_warning(name):
    with pytest.warns(UserWarning, match=REPEATS) as said:
        ce.estimate(reseeding(DRAWS[name]), SQUARE, **GRID)
    assert len(said) == 1


def test_a_seed_for_each_point_gets_a_warning():
    def g(x, n, rng):
        return np.random.default_rng(x.view(np.uint64)).integers(6, size=n)

    with pytest.warns(UserWarning, match=REPEATS):
        ce.estimate(ce.MonteCarlo(g), SQUARE, **GRID)


def test_workers_that_share_a_seed_get_a_warning():
    workers = [np.random.default_rng(0), np.random.default_rng(0)]
    model = ce.MonteCarlo(lambda x, n, rng: x[0] + workers[int(x[0] > 0)].normal(size=n))
    with pytest.warns(UserWarning, match=REPEATS):
        ce.estimate(model, SQUARE, **GRID)


@pytest.mark.slow
def test_kriging_with_an_executor_warns_and_asks_the_same(monkeypatch):
    model, options = reseeding(DRAWS["additive"]), {"budget": 100, "engine": "lattice"}
    with pytest.warns(UserWarning, match=REPEATS), ThreadPoolExecutor(2) as pool:
        watched = ce.estimate(model, SQUARE, criterion=ce.Kriging(4), executor=pool, **options)
    monkeypatch.setattr(RepeatWatch, "see", lambda *arguments: None)
    assert_same(watched, ce.estimate(model, SQUARE, criterion=ce.Kriging(4), **options))


SOUND = DRAWS | {
    "constant": lambda x, n, own: np.full(n, circle(x)),
    "rare": lambda x, n, own: own.random(n) < 0.01,
    "sorted": lambda x, n, own: np.sort(own.normal(size=n)),
    "successes first": lambda x, n, own: np.arange(n) < own.binomial(n, 0.4),
    "antithetic": lambda x, n, own: np.outer(own.normal(size=n // 2), [1, -1]).ravel(),
}


@pytest.mark.parametrize("name", SOUND)
def test_sound_randomness_of_its_own_gets_no_warning(name):
    own = np.random.default_rng(1)
    with warnings.catch_warnings(action="error"):
        ce.estimate(ce.MonteCarlo(lambda x, n, rng: SOUND[name](x, n, own)), SQUARE, **GRID)
