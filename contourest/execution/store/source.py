"""What can be seen of the user's function, so that a checkpoint notices when it is another."""

import dis
import hashlib
import inspect
import linecache
from contextlib import suppress
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

from ...models.protocol import Model
from ..backends.mpi.reach import closure_of

Source = dict[str, Any]


def source_of(model: Model) -> Source | None:
    """Its name, its numbers, and a digest of the file or notebook cell that defines it."""
    function: Any = model.function
    bound: dict[str, Any] = {}
    while isinstance(function, partial):
        given = {f"argument {k}": each for k, each in enumerate(function.args, 1)}
        bound = given | function.keywords | bound
        function = function.func
    with suppress(TypeError, OSError, ValueError, AttributeError):
        function = inspect.unwrap(function)
        is_code = inspect.isfunction(function) or inspect.ismethod(function)
        function = function if is_code else type(function).__call__
        code = function.__code__
        file, text = _text(code.co_filename)
        return {
            "file": file,
            "digest": hashlib.sha256(text.replace(b"\r\n", b"\n")).hexdigest()[:16],
            "function": f"{code.co_name} on line {code.co_firstlineno}",
            "numbers": {
                name: str(value)
                for name, value in (_read_by(function) | bound).items()
                if isinstance(value, Real) and not isinstance(value, bool)
            },
        }
    return None


def _text(path: str) -> tuple[str, bytes]:
    if not Path(path).is_file() and (lines := linecache.getlines(path)):
        return "the cell that defines the model", "".join(lines).encode()
    return Path(path).name, Path(path).read_bytes()


def _read_by(function: Any) -> dict[str, Any]:
    """Its defaults and outer variables, but not those that it assigns, such as a count of calls."""
    found, steps = closure_of(function), list(dis.get_instructions(function.__code__))
    read = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    found |= {name: function.__globals__.get(name) for name in sorted(read)}
    for step in steps:
        if step.opname in ("STORE_GLOBAL", "STORE_DEREF"):
            found.pop(step.argval, None)
    return found | {name: p.default for name, p in inspect.signature(function).parameters.items()}


def change(then: Source, now: Source) -> str | None:
    """In words, if there is one."""
    if then["digest"] != now["digest"]:
        return f"{now['file']} has changed"
    if then.get("function", now["function"]) != now["function"]:
        return f"the model has changed from {then['function']} to {now['function']}"
    for name, value in then.get("numbers", {}).items():
        if now["numbers"].get(name, value) != value:
            return f"the model's {name} has changed from {value} to {now['numbers'][name]}"
    return None
