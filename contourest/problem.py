"""Named problems, which packages register under the entry-point group "contourest.problems"."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

from .core.arrays import Floats
from .core.errors import ContourestError, InputError

GROUP = "contourest.problems"


@dataclass(frozen=True)
class Problem:
    """A model with its domain, as `contourest run NAME` finds it.

    Args:
        bounds: the `domain` of `estimate`.
        axes: the parameters' names.
        truth: the exact f, (n, d) -> (n,), if it is known.
        settings: default keyword arguments of `estimate`. The command's flags override them,
            and any flag that chooses the rule (--tol, --levels, --budget) drops the others.
        options: what `--set NAME=VALUE` may change, with the current values.
        configure: makes the problem again from changed options, given as keywords.
        paper: the `base` and `criterion` that stand if a flag chooses the paper's rule, where
            `settings` are for another method. --base and --base-cost drop them.
    """

    name: str
    model: Any
    bounds: Any
    threshold: float = 0.0
    axes: Sequence[str] | None = None
    truth: Callable[[Floats], Floats] | None = None
    description: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    configure: Callable[..., "Problem"] | None = None
    paper: Mapping[str, Any] = field(default_factory=dict)


def registered_names() -> list[str]:
    """The names of all installed problems."""
    return sorted(entry_points(group=GROUP).names)


def registered_problem(name: str) -> Problem:
    """Import one installed problem."""
    if name not in registered_names():
        raise InputError(f"no problem is named {name!r}; there are {', '.join(registered_names())}")
    entry = entry_points(group=GROUP)[name]
    try:
        if entry.dist is not None and entry.dist.name == __package__:
            _import_built_in()
        problem = entry.load()
    except Exception as error:
        reason = " ".join(f"{type(error).__name__}: {error}".split())
        raise ContourestError(f"the problem {name!r} cannot be imported ({reason})") from error
    if not isinstance(problem, Problem):
        raise ContourestError(f"{entry.value}, registered as {name!r}, is not a contourest.Problem")
    return problem


def _import_built_in() -> None:
    """Import the package `problems` beside this one, even if a user's own is first on the path."""
    path = Path(__file__).parents[1] / "problems" / "__init__.py"
    if getattr(sys.modules.get("problems"), "__file__", None) == str(path):
        return
    for name in [name for name in sys.modules if name.partition(".")[0] == "problems"]:
        del sys.modules[name]  # whoever imported the user's keeps it
    specification = spec_from_file_location("problems", path)
    assert specification is not None and specification.loader is not None
    sys.modules["problems"] = module = module_from_spec(specification)
    specification.loader.exec_module(module)
