"""What an experiment says of its table: the noise, a typo, and what is still lacking."""

import json
from pathlib import Path

import numpy as np
import pytest

from contourest.cli import main

STUDY = "tol = {}\ntitle = 'Lab'\ndata = 't.csv'\n[parameters]\na = [0, 1]\nb = [0, 1]\n[outputs]\n"


def lab(seed, count=30):
    rng = np.random.default_rng(seed)
    x = rng.random((count, 2))
    return x, 30 + 45 * np.exp(-4 * ((x - 0.5) ** 2).sum(axis=1)) + rng.normal(0, 1.5, count)


@pytest.fixture
def summary(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def of(x, y, limit=60, tol=0.01):
        Path("s.toml").write_text(STUDY.format(tol) + f"y = {{min = {limit}}}")
        np.savetxt("t.csv", np.c_[x, y], delimiter=",", header="a,b,y", comments="")
        assert main(["run", "s.toml", "--out", "o", "--no-picture", "--engine", "lattice"]) == 0
        return json.loads(Path("o/summary.json").read_text())

    return of


@pytest.mark.slow
def test_the_noise_and_the_unmet_condition_are_named_round_after_round(summary, capsys):
    x, y = lab(0, 60)
    first = summary(x, y)
    assert first["noise"]["y"] == pytest.approx(1.5, rel=0.25)
    assert first["message"].endswith("the estimated error must fall to 0.005")
    y[y.argmax()] /= 10
    with pytest.warns(UserWarning, match=f"the result {y.min():g} at a = .* is far from the 7"):
        summary(x, y, tol=0.02)
    out, errors = capsys.readouterr()
    assert "problem          Lab" in out and not errors and Path("o/result-1.npz").exists()
    with pytest.warns(UserWarning, match="mistyped"):
        summary(x, y, limit=50, tol=0.02)
    assert Path("o/result-2.npz").exists()


@pytest.mark.slow
def test_before_any_result_meets_the_limit_the_interval_is_that_of_counting(summary):
    x, y = lab(0, 12)
    found = summary(x, y, limit=200)
    assert "do not lie on both sides" in found["message"]
    # Twelve random points miss a region of this share once in twenty times.
    assert found["probability_interval"][1] >= 1 - 0.05 ** (1 / 12)
