"""What each check and each correction of Kriging earns: runs with and without it.

Prints the table of docs/kriging-benchmarks.md. Finished runs are kept in --out, and not repeated.
"""

import argparse
import json
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from ablation_cases import (
    GROUPS,
    Case,
    aliased,
    data,
    exact,
    faint,
    hidden,
    hopeless,
    meshes,
    noisy,
    precise,
    rippled,
)
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

import contourest as ce
from contourest.integration import mismatch
from contourest.methods.kriging import parts
from contourest.methods.kriging.checks.check import SATISFIED, Check
from contourest.surrogates import calibration
from contourest.surrogates.gaussian_process import likelihood
from problems.suite import band_holds

Switch = Callable[[], AbstractContextManager[Any]]
Group = Callable[[int], Case]
ALL = "nothing"  # is switched off


def check(kind: type[Check]) -> Switch:
    """A check that is always satisfied. Its subclasses keep their own verdicts."""

    def satisfied(method: str, answer: Callable[..., Any]) -> Callable[..., Any]:
        own = getattr(kind, method)
        return lambda self, *given: answer(*given) if type(self) is kind else own(self, *given)

    return lambda: mock.patch.multiple(
        kind,
        verdict=satisfied("verdict", lambda state: SATISFIED),
        points=satisfied("points", lambda coverage, taken: taken[:0]),
        unseen_error=satisfied("unseen_error", lambda state: 0.0),
    )


def correction(name: str, neutral: Any, module: Any = calibration) -> Switch:
    return lambda: mock.patch.object(module, name, neutral)


# Each part, how to switch it off, and the groups of cases in which it acts.
PARTS: dict[str, tuple[Switch, list[Group]]] = {
    "AnyValue": (check(parts.AnyValue), [hopeless]),
    "BothSides": (check(parts.BothSides), [hopeless]),
    "Constant": (check(parts.Constant), [hopeless]),
    "ErrorTarget": (check(parts.ErrorTarget), [exact]),
    "Stall": (check(parts.Stall), [hopeless]),
    "RoundedValues": (check(parts.RoundedValues), [hopeless]),
    "FreshPoints": (check(parts.FreshPoints), [aliased, hidden, noisy]),
    "Cover": (check(parts.Cover), [exact]),
    "ClearCover": (check(parts.ClearCover), [faint]),
    "Voids": (check(parts.Voids), [data]),
    "Outliers": (check(parts.Outliers), [exact]),
    "FailureModes": (check(parts.FailureModes), [hidden]),
    "FineMeshes": (check(parts.FineMeshes), [meshes]),
    "NarrowBand": (check(parts.NarrowBand), [exact]),
    "rare_error": (correction("rare_error", lambda usual, *_: usual), [exact, noisy]),
    "local_inflation": (
        correction("local_inflation", lambda weights, *_: np.ones(weights.shape[1])),
        [exact],
    ),
    "sharpness": (correction("sharpness", lambda *_: 1.0), [exact]),
    "caution": (correction("caution", lambda *_: 1.0), [noisy]),
    "pattern_belief": (correction("pattern_belief", lambda gain: 1.0, likelihood), [rippled]),
    "WIDENED": (correction("WIDENED", 0.0, mismatch), [precise]),
}


@dataclass(frozen=True)
class Outcome:
    """One run. `error` is the true one over the tolerance. `holds` is of its band or interval."""

    name: str
    work: float
    converged: bool
    error: float
    holds: bool

    @property
    def is_wrong(self) -> bool:
        return self.converged and self.error > 1


def run(case: Case, seed: int) -> ce.Result:
    settings: dict[str, Any] = {"domain": [(0, 1)] * case.dim, "seed": seed} | case.settings
    settings |= {"criterion": ce.Kriging(), "engine": "lattice"}
    if case.table is None or case.f is None:
        return ce.estimate(case.model, **settings)
    study = ce.AskTell(**settings)
    for x in np.array_split(case.table, 2):
        study.add(x, case.f(x), 0)
    return study.result()


def judged(case: Case, result: ce.Result) -> Outcome:
    if case.f is None:
        assert case.probability is not None
        low, high = result.probability_interval()
        error = ce.mismatch(result, case.model) / case.probability / case.settings["rtol"]
        return Outcome(
            case.name, result.work, result.converged, error, low <= case.probability <= high
        )
    x = qmc.Sobol(case.dim, rng=1).random(2**15)
    inside = case.f(x) <= 0
    tol = case.settings.get("tol") or case.settings["rtol"] * inside.mean()
    error = np.mean(result.contains(x) != inside) / tol
    if len(result.failures) == len(result.points):  # there is no answer at all
        error = np.inf
    holds = band_holds(result, case.f, np.random.default_rng(0))
    return Outcome(case.name, result.work, result.converged, float(error), holds)


def outcome(part: str, group: Group, number: int, folder: Path) -> Outcome:
    """The outcome of one case without one part. It is run unless the folder has it."""
    path = folder / part / f"{group.__name__}-{number}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        case = group(number)
        with nullcontext() if part == ALL else PARTS[part][0]():
            result = run(case, number)
            path.write_text(json.dumps(asdict(judged(case, result)), default=bool))
    return Outcome(**json.loads(path.read_text()))


def row(part: str, times: int, folder: Path) -> str:
    pairs = [
        (outcome(ALL, group, number, folder), outcome(part, group, number, folder))
        for group in PARTS[part][1]
        for number in range(times * GROUPS[group])
    ]

    def counts(has: Callable[[Outcome], bool]) -> str:
        return " | ".join(str(sum(map(has, runs))) for runs in zip(*pairs, strict=True))

    calls = np.exp(
        np.mean([np.log(max(whole.work, 1) / max(without.work, 1)) for whole, without in pairs])
    )
    lost = Counter(
        without.name.removesuffix("-D").rstrip(" 123")
        for whole, without in pairs
        if without.is_wrong > whole.is_wrong or without.holds < whole.holds
    )
    cases = ", ".join(f"{name} ({count})" for name, count in lost.most_common(3))
    figures = counts(lambda each: each.is_wrong), counts(lambda each: not each.holds)
    return f"| `{part}` | {len(pairs)} | {' | '.join(figures)} | {calls - 1:+.0%} | {cases} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)} (all)")
    parser.add_argument("--times", type=int, default=1, help="take this many times more cases")
    parser.add_argument("--out", type=Path, default=Path("out/ablation"))
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    print(
        "| part | runs | wrong, with it | without | band fails, with it | without "
        "| its cost in calls | fail only without it |\n" + "|---" * 8 + "|"
    )
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for part in args.parts or PARTS:
            print(row(part, args.times, args.out), flush=True)


if __name__ == "__main__":
    main()
