"""The CalculiX example, with the real solver, against direct solves and beam theory."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import RectBivariateSpline

import contourest as ce
from contourest.cli import main

EXAMPLE = Path(__file__).parents[3] / "examples" / "strip"
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("ccx"), reason="needs ccx")]


def solve(thickness, expansion):
    """The peak stress and the frequency, with a writer and a reader that are not contourest's."""
    deck = (EXAMPLE / "strip.inp").read_text().replace("{{expansion}}", f"{expansion:.10e}")
    Path("direct.inp").write_text(deck.replace("{{thickness:.2f}}", f"{thickness:.10f}"))
    subprocess.run(["ccx", "direct"], check=True, capture_output=True)
    stresses, modes = Path("direct.dat").read_text().split("E I G E N V A L U E")
    rows = [line.split() for line in stresses.splitlines()[2:] if line.strip()]
    first = next(line.split() for line in modes.splitlines() if line.split()[:1] == ["1"])
    return max(abs(float(row[2])) for row in rows), float(first[3])


def test_the_strip_agrees_with_direct_solves():
    shutil.copytree(EXAMPLE, "strip", ignore=shutil.ignore_patterns("*.ckpt", "out"))
    assert sorted(path.name for path in Path("strip").iterdir()) == ["strip.inp", "study.toml"]
    assert main(["run", "strip/study.toml", "--out", "out", "--no-picture"]) == 0
    result = ce.load("out")
    assert result.converged and result.work < 100
    for point, values in zip(result.points, result.values, strict=True):
        assert solve(*point) == pytest.approx(values, rel=1e-6)

    # The direct solves on a lattice give both limits' curves, and so the region.
    thickness, expansion = np.linspace(4, 7, 7), np.linspace(0.5e-5, 2.4e-5, 5)
    solved = np.array([[solve(t, e) for e in expansion] for t in thickness])
    x = np.random.default_rng(0).uniform([3.5, 0.5e-5], [7, 2.4e-5], (4000, 2))
    stress, frequency = (
        RectBivariateSpline(thickness, expansion, solved[..., k]).ev(*x.T) for k in range(2)
    )
    assert ((stress > 180) & (frequency > 620)).mean() > 0.02  # each limit decides somewhere
    assert ((stress < 180) & (frequency < 620)).mean() > 0.02
    assert np.mean(result.contains(x) != ((stress <= 180) & (frequency >= 620))) <= 0.01


def test_the_deck_agrees_with_beam_theory():
    length, modulus, density, thickness, strain = 200, 2e5, 7.9e-9, 5, 30 * 1.2e-5
    cold = 22.373 / (2 * np.pi * length**2) * thickness * np.sqrt(modulus / (12 * density))
    buckling_strain = (np.pi * thickness / length) ** 2 / 3
    warm = cold * np.sqrt(1 - strain / buckling_strain)
    assert solve(thickness, 1.2e-5)[1] == pytest.approx(warm, rel=0.06)
