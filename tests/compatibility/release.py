"""What a release offers and stores. `python release.py FOLDER` records the installed version.

It uses public names only, so that it runs on every release.
"""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import meshio
import numpy as np

import contourest as ce

SQUARE = [(-2, 2), (-2, 2)]
L_SHAPE = meshio.Mesh(
    [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)],
    [("triangle", [(0, 1, 3), (1, 2, 3), (0, 3, 5), (3, 4, 5)])],
)
SMALL = {"base": 1, "degree": 2, "seed": 3}
COMMAND = ["run", "drop-wave", "--levels", "1", "--base", "4", "--seed", "5", "--no-picture"]
QUESTIONS = {"tol": 0.03}  # all else is left to the defaults, which a later release may change


def bowl(x):
    return np.log(0.4 + (x**2).sum(axis=-1))


def samples(x, n, rng):
    return bowl(x) + 0.3 * rng.standard_normal(n)


def estimates(x, cost, rng):
    return bowl(x) + 0.3 * rng.standard_normal(len(x)) / np.sqrt(cost), 0.3 / np.sqrt(cost)


def half_defined(x):
    return np.where(x[:, 0] > 1.2, np.nan, bowl(x))


# By name: what wraps the function, the function, the domain and the other arguments.
RUNS = {
    "exact": (lambda f: f, bowl, SQUARE, SMALL | {"tol": 0.01}),
    "pointwise": (ce.Exact, bowl, [(-2, 2)], {"tol": 1e-4}),
    "samples": (ce.MonteCarlo, samples, SQUARE, SMALL | {"tol": 0.03}),
    "estimator": (ce.Estimator, estimates, SQUARE, SMALL | {"tol": 0.03}),
    "paper": (ce.MonteCarlo, samples, SQUARE, SMALL | {"criterion": ce.APriori(1, base_cost=2)}),
    "skipped": (lambda f: f, half_defined, SQUARE, SMALL | {"tol": 0.05, "on_error": "skip"}),
    "mesh": (lambda f: f, bowl, L_SHAPE, SMALL | {"tol": 0.01}),
    "four-axes": (lambda f: f, bowl, [(0, 1)] * 4, SMALL | {"tol": 0.2}),
    "small-budget": (lambda f: f, bowl, SQUARE, {"budget": 150}),
}


def run(name, checkpoint=None, function=None):
    wrap, own, domain, arguments = RUNS[name]
    return ce.estimate(wrap(function or own), domain, **arguments, checkpoint=checkpoint)


def command(*arguments):
    words = [sys.executable, "-m", "contourest", *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout


def readings(result):
    """What a user can read from a result, as JSON can hold it."""
    low, high = result.bounds.T
    x = low + (high - low) * np.random.default_rng(0).random((12, len(low)))
    names = [
        "threshold",
        "degree",
        "work",
        "evaluations",
        "n_cells",
        "converged",
        "message",
        "error_estimate",
    ]
    found = {name: getattr(result, name) for name in names}
    found |= {"values": result(x).tolist(), "failures": result.failures.tolist()}
    found |= {"passes": len(result.history), "volume": result.volume}
    if result.error_estimate is not None:
        found["band"] = np.array(result.band(x)).tolist()
    return found


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed
    ]


def signatures():
    """Each public name and member; with its parameters, if users call it."""
    result, study = run("exact"), ce.AskTell(SQUARE)
    returned = {"Result": result, "Contour": result.contour(), "Level": result.history[0]}
    returned |= {"AskTell": study, "Questions": study.ask()}
    found = {}
    for name in ce.__all__:
        thing = getattr(ce, name)
        found[name] = None if name in ("Result", "ContourestError", "ContourestWarning") else parameters(thing)
    for name, owner in ({name: getattr(ce, name) for name in ce.__all__} | returned).items():
        for member in set(dir(owner)) - set(dir(Exception)):
            if not member.startswith("_"):
                thing = getattr(owner, member)
                found[f"{name}.{member}"] = parameters(thing) if inspect.isroutine(thing) else None
    return dict(sorted(found.items()))


def flags(help_of=command):
    return {
        name: sorted(set(re.findall(r"(?<![\w-])--?[a-zA-Z][\w-]*", help_of(name, "--help"))))
        for name in ("run", "list", "show", "plot", "export")
    }


def record(folder):
    folder.mkdir(parents=True)
    facts = {"signatures": signatures(), "flags": flags(), "readings": {}}
    for name in RUNS:
        result = run(name, folder / f"{name}.ckpt")
        result.save(folder / f"{name}.npz")
        facts["readings"][name] = readings(result)
    command(*COMMAND, "--out", folder / "command", "--checkpoint", folder / "command.ckpt")
    with ce.AskTell([(-2, 2)], **QUESTIONS, checkpoint=folder / "ask-tell.ckpt") as study:
        some = study.ask()[::2]
        study.tell(some.id, bowl(some.x))
        facts["open"] = {"id": study.ask().id.tolist(), "x": study.ask().x.tolist()}
    for name, fact in facts.items():
        rows = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in fact.items())
        (folder / f"{name}.json").write_text(f"{{\n{rows}\n}}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
