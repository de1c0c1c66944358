"""The examples reach their tolerance, judged by closed forms or by direct solves."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import qmc

import contourest as ce


def example(name):
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "examples" / name)))


@pytest.mark.slow
def test_qmc_needs_work_in_inverse_proportion_to_tol_and_plain_sampling_to_its_square():
    own, slopes = example("quasi_monte_carlo.py"), []
    for model, tols in [(own.QMC, (2e-3, 4e-4, 5e-5)), (own.PLAIN, (2e-2, 5e-3, 1e-3))]:
        results = [own.run(model, tol) for tol in tols]
        for result, tol in zip(results, tols, strict=True):
            assert ce.mismatch(result, own.truth, samples=2**15) <= tol
        slopes.append(-np.polyfit(np.log(tols), np.log([r.work for r in results]), 1)[0])
    assert 0.8 < slopes[0] < 1.4
    assert 1.7 < slopes[1] < 2.3


@pytest.mark.slow
def test_multilevel_estimator_meets_tol():
    sde = example("multilevel.py")
    result = sde.run(5e-3)
    assert result.converged
    assert ce.mismatch(result, sde.truth, samples=2**12) <= 5e-3


@pytest.mark.slow
def test_rare_event_needs_fewer_samples_than_plain_sampling_does_at_one_point():
    rare = example("rare_event.py")
    result = rare.run(2e-3)
    assert result.converged
    assert ce.mismatch(result, rare.truth, samples=2**12) <= 2e-3
    assert result.work < 1e8  # which gives a probability of 1e-4 to 1%


@pytest.mark.slow
def test_the_ignition_study_has_a_narrow_band_that_direct_solves_bear_out():
    pytest.importorskip("cantera")
    ignition = example("ignition.py")
    results, unit = [ignition.study(seed) for seed in range(3)], qmc.Sobol(3, rng=0).random(2**13)
    x = np.c_[700 + 700 * unit[:, 0], 50 ** unit[:, 1], 0.3 + 2.7 * unit[:, 2]]
    ignites, widths = np.array([ignition.delay(each) <= 1 for each in x[:512]]), []
    for result in results:
        inner, outer = result.band(x)
        widths.append(np.mean(outer & ~inner))
        assert result.converged and result.probability_inside([750, 10, 1]) < 1e-3
        assert np.mean(result.contains(x[:512]) != ignites) < 0.01
        assert (inner[:512] <= ignites).all() and (ignites <= outer[:512]).all()
    assert np.median(widths) < 0.1 and max(widths) < 0.15
