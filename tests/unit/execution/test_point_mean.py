"""The mean of a Monte Carlo model at one point."""

import numpy as np
import pytest
from launching import Launch

import contourest as ce

NORMAL = ce.MonteCarlo(lambda x, n, rng: rng.normal(x[0], x[1], n), block=300)


def test_the_mean_and_its_error_are_those_of_the_distribution():
    value, stderr = ce.mean_at(NORMAL, (1e6, 2), 10_000)
    assert stderr == pytest.approx(0.02, rel=0.05)
    assert value == pytest.approx(1e6, abs=0.08)
    assert ce.mean_at(NORMAL, (0.1, 0), 1000) == (0.1, 0)


@pytest.mark.slow
def test_two_ranks_give_what_one_gives():
    alone = ce.mean_at(NORMAL, (1, 2), 1000, seed=3)
    code = (
        "import contourest as ce\n"
        "model = ce.MonteCarlo(lambda x, n, rng: rng.normal(x[0], x[1], n), block=300)\n"
        f"assert ce.mean_at(model, (1, 2), 1000, seed=3) == {alone}"
    )
    with Launch("-c", code, ranks=2) as launch:
        assert launch.process.wait(120) == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.sin, (0, 1), 8), "needs a MonteCarlo"),
        ((NORMAL, [(0, 1)], 8), "one point"),
        ((NORMAL, (0, 1), 0), "samples must be"),
        ((NORMAL, (0, 1), 10**18), "do not fit in memory"),
        ((ce.MonteCarlo(NORMAL.g, block=10**15), (0, 1), 10**15), "do not fit in memory"),
        ((NORMAL, (0, -1), 8), r"failed at x = \[0.0, -1.0\]: ValueError"),
    ],
)
def test_mistakes_are_named(arguments, cause):
    with pytest.raises(ce.ContourestError, match=cause):
        ce.mean_at(*arguments)
