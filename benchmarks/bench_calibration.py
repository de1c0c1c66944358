"""How far Kriging's uncertainty can be trusted, on random functions that are exact or noisy.

Prints a table of docs/kriging-benchmarks.md, and draws the calibration plot. Finished runs are kept
in --out and not repeated, so several processes can share the families. Seeds below 1,000 were used
to design the method.
"""

import argparse
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

import contourest as ce
from problems.analytic import GaussianNoise
from problems.families import FAMILIES, draw
from problems.suite import band_holds

TOL, BUDGET, NOISE = 1e-2, 500, 0.1
AXES, FEW_AXES = (1, 2, 2, 3, 4, 6), (1, 1, 2, 2, 2, 2)
ROUGH = "jumps", "ripples", "walls"  # on more than two axes these take thousands of calls
NOISY_AXES = 1, 1, 2, 2
NOISY_TOLS = {1: (1e-2, 3e-3, 1e-3), 2: (3e-2, 2e-2, 1e-2)}  # by axes; each takes a few seconds
NARROW, SURE = 0.15, 0.99
BINS = np.r_[0, np.geomspace(1e-4, 0.5, 12)]  # of the foretold probability of the wrong side

Record = dict[str, Any]


def run(family: str, dim: int, seed: int, noisy: bool, grid: bool) -> Record:
    f, x = draw(family, dim, seed), qmc.Sobol(dim, rng=seed).random(2**14)
    tol = NOISY_TOLS[dim][seed % 3] if noisy else TOL
    result = ce.estimate(
        ce.Estimator(GaussianNoise(f, NOISE)) if noisy else f,
        [(0, 1)] * dim,
        tol=tol,
        budget=None if noisy or grid else BUDGET,
        criterion=ce.APosteriori() if grid else ce.Kriging(),
        seed=seed,
        engine="lattice",
    )
    if not result.converged:
        return {"converged": False}
    inside, (inner, outer) = result.probability_inside(x), result.band(x)
    foretold, wrong = np.minimum(inside, 1 - inside), result.contains(x) != (f(x) <= 0)
    weights = np.ones(len(x)), foretold, 1.0 * wrong
    return {
        "converged": True,
        "work": result.work,
        "error": wrong.mean() / tol,
        "holds": band_holds(result, f, np.random.default_rng(seed)),
        "band": np.mean(outer & ~inner),
        "sure": [np.sum(foretold <= 1 - SURE), np.sum(wrong[foretold <= 1 - SURE])],
        "bins": [np.histogram(foretold, BINS, weights=each)[0] for each in weights],
    }


def records(family: str, noisy: bool, args: argparse.Namespace) -> list[Record]:
    axes = NOISY_AXES if noisy else FEW_AXES if family in ROUGH or args.grid else AXES
    found = []
    for k in range((args.runs or (5 if noisy else 6)) * len(axes)):
        name = (
            f"{family}-{'noisy' if noisy else 'exact'}{'-grid' * args.grid}-{args.first_seed + k}"
        )
        if not (path := args.out / f"{name}.json").exists():
            record = run(family, axes[k % len(axes)], args.first_seed + k, noisy, args.grid)
            path.write_text(json.dumps(record, default=lambda each: each.tolist()))
        found.append(json.loads(path.read_text()))
    return found


def row(every: list[Record], noisy: bool) -> str:
    runs = [each for each in every if each["converged"]]
    work, error, holds, band, sure, bins = (
        np.array([each[key] for each in runs])
        for key in ("work", "error", "holds", "band", "sure", "bins")
    )
    _, foretold, made = bins.sum(axis=(0, 2))
    cells = [len(every), len(runs), np.sum(error <= 1), f"{error.max():.2f}"]
    cells += [f"{np.median(work):,.0f}", holds.sum(), "" if noisy else np.sum(band < NARROW)]
    cells += [f"{np.median(band):.1%}", f"{foretold / made:.2f}"]
    cells += [f"{1 - sure[:, 1].sum() / sure[:, 0].sum():.2%}"]
    return " | ".join(map(str, cells))


def plot(found: dict[tuple[str, str], list[Record]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.6), layout="constrained")
    panels = dict(zip(("exact", "noisy"), figure.subplots(1, 2, sharey=True), strict=True))
    for (family, kind), runs in found.items():
        count, foretold, made = np.sum([each["bins"] for each in runs if each["converged"]], axis=0)
        shown = (made > 0) & (BINS[:-1] > 0)
        style: Any = {"color": f"C{list(FAMILIES).index(family)}", "label": family, "lw": 1}
        panels[kind].loglog(
            foretold[shown] / count[shown], made[shown] / count[shown], ".-", **style
        )
    for kind, panel in panels.items():
        panel.loglog(BINS[[1, -1]], BINS[[1, -1]], "k--", lw=1)
        panel.set(title=f"{kind} values", xlabel="foretold probability of the wrong side")
    panels["exact"].set_ylabel("fraction of such points on the wrong side")
    panels[next(iter(found))[1]].legend(frameon=False, fontsize=8)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=600_000)
    parser.add_argument("--runs", type=int, help="rounds through the axes (6, or 5 with noise)")
    parser.add_argument("--only", nargs="*", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument(
        "--kinds", nargs="*", choices=("exact", "noisy"), default=["exact", "noisy"]
    )
    parser.add_argument("--grid", action="store_true", help="the automatic grid, on 1 and 2 axes")
    parser.add_argument("--out", type=Path, default=Path("out/calibration"))
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    print(
        "| family | values | runs | converged | within tol | worst / tol | work, median "
        "| band holds | band under 15% | band, median | foretold / made | right at 99% |\n"
        + "|---" * 12
        + "|"
    )
    found = {}
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for kind in args.kinds:
            for family in args.only:
                if kind == "noisy" and family == "caps":  # noise hides a plateau at the threshold
                    continue
                runs = found[family, kind] = records(family, kind == "noisy", args)
                print(f"| {family} | {kind} | {row(runs, kind == 'noisy')} |", flush=True)
            pooled = [each for (_, own), runs in found.items() if own == kind for each in runs]
            print(f"| all | {kind} | {row(pooled, kind == 'noisy')} |", flush=True)
    plot(found, args.out / "calibration.png")


if __name__ == "__main__":
    main()
