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
from scipy import stats

import contourest as ce

SQUARE = [(-2, 2), (-2, 2)]
L_SHAPE = meshio.Mesh(
    [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)],
    [("triangle", [(0, 1, 3), (1, 2, 3), (0, 3, 5), (3, 4, 5)])],
)
SMALL = {"base": 1, "degree": 2, "seed": 3}
COMMAND = ["run", "drop-wave", "--levels", "1", "--base", "4", "--seed", "5", "--no-picture"]
LATER_COMMANDS = ("ask", "init") if hasattr(ce, "Kriging") else ()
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


def two_outputs(x):
    return {"bowl": bowl(x), "slope": x[0] + 0.3 * x[1], "unlimited": x[0] * x[1]}


def phase(x):
    return np.where(bowl(x) < 0, "solid", np.where(x[:, 0] > 0, "liquid", "gas"))


def resistance(x):
    return 3 - x[0] - 0.1 * x[1] ** 2


def on_a_mesh(x, level):
    return bowl(x) + 0.3 * np.cos(x[0]) / 4**level


def failing_at_the_edge(x):
    return np.nan if x[0] > 1.2 else bowl(x)


def hierarchy(solve):
    return ce.Hierarchy(solve, [1, 4, 16])


def labels(f):
    return ce.Labels(f)


def program(unused):
    return ce.Program(["awk", "BEGIN { print {{u}} * {{u}} + {{v}} * {{v}} - 1 }"])


LIMITS = {"bowl": (None, 0.5), "slope": (-0.5, 1)}
NORMALS = {"load": stats.norm(), "offset": stats.norm()}
# These need Kriging, which the first release did not have.
if hasattr(ce, "Kriging"):
    KRIGING = {"criterion": ce.Kriging()}
    RUNS |= {
        "kriging": (ce.Exact, bowl, SQUARE, {"tol": 0.03}),
        "kriging-samples": (ce.MonteCarlo, samples, SQUARE, KRIGING | {"budget": 300}),
        "kriging-estimator": (ce.Estimator, estimates, SQUARE, KRIGING | {"budget": 100}),
        "failures": (ce.Exact, failing_at_the_edge, SQUARE, {"budget": 30, "on_error": "outside"}),
        "limits": (ce.Exact, two_outputs, SQUARE, {"limits": LIMITS, "budget": 20}),
        "thresholds": (ce.Exact, bowl, SQUARE, {"threshold": [0, 1], "budget": 20}),
        "labels": (labels, phase, SQUARE, KRIGING | {"budget": 20}),
        "probability": (ce.Exact, resistance, NORMALS, {}),
        "hierarchy": (hierarchy, on_a_mesh, SQUARE, {"tol": 0.05}),
        "program": (program, None, {"u": (0, 2), "v": (0, 2)}, {"budget": 15}),
        "pointwise-mesh": (ce.Exact, bowl, L_SHAPE, {"tol": 0.1}),
    }
# By name, the domain and the other arguments of an `AskTell` study that is left open.
STUDIES = {
    "open-samples": (SQUARE, {"kind": "samples", "budget": 200}),
    "open-limits": (SQUARE, {"limits": LIMITS, "budget": 25}),
    "open-probability": (NORMALS, {"budget": 25}),
    "open-mesh": (L_SHAPE, {"tol": 0.1}),
    "unanswered-mesh": (L_SHAPE, {"tol": 0.1}),
}


def answer(name, study, questions):
    """Tell one of the `STUDIES` the values of these questions."""
    for id, x, cost in zip(questions.id, questions.x, questions.cost, strict=True):
        if name == "open-samples":
            study.tell(id, samples(x, int(cost), np.random.default_rng(id)))
        else:
            study.tell(
                id, {"open-limits": two_outputs, "open-probability": resistance}.get(name, bowl)(x)
            )


def reopened(name, folder):
    domain, arguments = STUDIES[name]
    return ce.AskTell(domain, **arguments, checkpoint=folder / f"{name}.ckpt")


def leave_open(name, folder):
    """The ids of the questions that one of the `STUDIES` has had answered, and of the open ones."""
    answered = []
    with reopened(name, folder) as study:
        for every in {"open-mesh": [2], "unanswered-mesh": []}.get(name, [1, 2]):
            answer(name, study, some := study.ask()[::every])
            answered += some.id.tolist()
        return {"answered": answered, "open": study.ask().id.tolist()}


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
    if isinstance(result.threshold, tuple):
        found["threshold"], result = list(result.threshold), result.at(result.threshold[0])
    elif isinstance(found["values"][0], str):
        found["labels"], result = found.pop("values"), result.at("solid")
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
        found[name] = (
            None
            if name in ("Result", "ContourestError", "ContourestWarning")
            else parameters(thing)
        )
    for name, owner in ({name: getattr(ce, name) for name in ce.__all__} | returned).items():
        for member in set(dir(owner)) - set(dir(Exception)):
            if not member.startswith("_"):
                thing = getattr(owner, member)
                found[f"{name}.{member}"] = parameters(thing) if inspect.isroutine(thing) else None
    return dict(sorted(found.items()))


def flags(help_of=command):
    return {
        name: sorted(set(re.findall(r"(?<![\w-])--?[a-zA-Z][\w-]*", help_of(name, "--help"))))
        for name in ("run", "list", "show", "plot", "export", *LATER_COMMANDS)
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
    if hasattr(ce, "Kriging"):
        facts["studies"] = {name: leave_open(name, folder) for name in STUDIES}
    for name, fact in facts.items():
        rows = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in fact.items())
        (folder / f"{name}.json").write_text(f"{{\n{rows}\n}}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
