"""Kriging's calls, its own time and memory, and its gain from workers."""

import argparse
import time
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from parts import chosen
from peers.measure import Gauge

import contourest as ce
from problems import literature, suite
from problems.analytic import DROP_WAVE, Floats, drop_wave
from problems.families import draw, sampled_mismatch

SQUARE = [(-1, 1)] * 2


def kriging(model: Any, bounds: Any, **settings: Any) -> ce.Result:
    return ce.estimate(model, bounds, criterion=ce.Kriging(), engine="lattice", **settings)


def calls(runs: int) -> None:
    """To tol = 1e-2 and 1e-3, on shifted boxes."""
    for problem in literature.PROBLEMS:
        row = [problem.name]
        for tol in (1e-2, 1e-3):
            results = [
                kriging(problem.model, literature.shifted(problem, seed), tol=tol, seed=seed)
                for seed in range(runs)
            ]
            work = [result.work for result in results]
            met = sum(r.converged and sampled_mismatch(r, problem.model) <= tol for r in results)
            row += [f"{np.median(work):.0f} ({max(work):.0f})", str(met)]
        print(f"| {' | '.join(row)} |", flush=True)


def _drop_wave(model: Any, tol: float, runs: int) -> None:
    for criterion in (ce.Kriging(), ce.APosteriori()):
        figures = []
        for seed in range(runs):
            box, start = literature.shifted(DROP_WAVE, seed), time.process_time()
            result = ce.estimate(
                model, box, tol=tol, criterion=criterion, seed=seed, engine="lattice"
            )
            seconds, true = (
                time.process_time() - start,
                Gauge(drop_wave, box, 64).of_function(result),
            )
            figures.append([result.work, true, seconds, result.converged and true <= tol])
        work, true, seconds, _ = np.median(figures, axis=0)
        met = sum(row[-1] for row in figures)
        print(
            f"| {criterion} | {work:.4g} | {true:.2g} | {met:.0f} | {seconds:.1f} s |", flush=True
        )


def exact(runs: int) -> None:
    """Exact drop-wave to 2e-6."""
    _drop_wave(drop_wave, 2e-6, runs)


def noisy(runs: int) -> None:
    """Drop-wave with unit noise to 5e-5."""
    _drop_wave(DROP_WAVE.model, 5e-5, runs)


def _regressor(x: Floats, y: Floats, noisy: bool) -> Any:
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    kernel = kernels.ConstantKernel() * kernels.RBF(np.ones(x.shape[1]))
    kernel = kernel + kernels.WhiteKernel(0.1) if noisy else kernel
    with warnings.catch_warnings(action="ignore"):
        regressor = GaussianProcessRegressor(
            kernel, normalize_y=True, n_restarts_optimizer=2, random_state=0
        )
        return regressor.fit(x, y)


def data(runs: int) -> None:
    """Sixty noisy measurements of a bump and no call, beside scikit-learn."""
    probes = np.random.default_rng(0).uniform(-1, 1, (50_000, 2))
    inside = suite.bump(probes) <= 0
    for deviation in (0.02, 0.05, 0.2):
        errors = []
        for seed in range(runs):
            rng = np.random.default_rng([seed, 1])
            x = rng.uniform(-1, 1, (60, 2))
            y = suite.bump(x) + deviation * rng.standard_normal(60)
            ours = ce.AskTell(SQUARE, data=(x, y), engine="lattice").result().contains(probes)
            theirs = _regressor(x, y, True).predict(probes) <= 0
            errors.append([np.mean(ours != inside), np.mean(theirs != inside)])
        print(f"| {deviation} | {' | '.join(f'{e:.4f}' for e in np.median(errors, axis=0))} |")


def library(runs: int) -> None:
    """A fit to 300 points on 6 axes: all our kernels and scalings, beside scikit-learn's RBF."""
    seconds = []
    for seed in range(runs):
        x = np.random.default_rng(seed).random((300, 6))
        y, start = draw("smooth", 6, seed)(x), time.process_time()
        kriging(np.sum, [(0, 1)] * 6, data=(x, y, 0), budget=0)
        middle = time.process_time()
        _regressor(x, y, False)
        seconds.append([middle - start, time.process_time() - middle])
    print("ours {:.2f} s, scikit-learn {:.2f} s".format(*np.median(seconds, axis=0)))


def growth(runs: int) -> None:
    """Own CPU time and peak memory against the number of points, on a kinked function."""
    kriging(suite.bump, SQUARE, budget=20)  # imports are not measured
    for dim, budget in ((2, 500), (2, 5000), (6, 500), (6, 5000), (20, 500)):
        run = partial(kriging, draw("kinked", dim, 0), [(0, 1)] * dim, budget=budget, tol=1e-12)
        start = time.process_time()
        run()
        seconds = time.process_time() - start
        tracemalloc.start()  # in a run of its own, for tracing is slow
        run()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        times = f"{seconds:.1f} s | {1000 * seconds / budget:.1f} ms"
        print(f"| {dim} | {budget:,} | {times} | {peak / 1e6:.0f} MB |", flush=True)


def workers(runs: int) -> None:
    """A model that takes half a second, on one worker and on eight."""

    def slow(x: Floats) -> float:
        time.sleep(0.5)
        return float(suite.branin(x[None])[0])

    kriging(suite.bump, SQUARE, budget=20)
    seconds = []
    for count in (1, 8):
        with ThreadPoolExecutor(count) as pool:
            start = time.perf_counter()
            ce.estimate(ce.Exact(slow), SQUARE, tol=1e-3, executor=pool, engine="lattice")
            seconds.append(time.perf_counter() - start)
    print(f"one {seconds[0]:.1f} s, eight {seconds[1]:.1f} s: {seconds[0] / seconds[1]:.1f} times")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    for part, args in chosen(parser, (calls, exact, noisy, data, library, growth, workers)):
        part(args.runs)


if __name__ == "__main__":
    main()
