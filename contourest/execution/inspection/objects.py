"""The objects that a model can reach through its variables and attributes."""

import sys
from argparse import Namespace
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from enum import Enum
from functools import cached_property, partial
from itertools import islice
from pathlib import PurePath
from re import Pattern
from types import (
    BuiltinFunctionType,
    CodeType,
    EllipsisType,
    FunctionType,
    MethodType,
    ModuleType,
    NoneType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

_NUMBERS = int, float, complex, np.generic, np.dtype, range, slice
PLAIN_TYPES = (*_NUMBERS, NoneType, EllipsisType, str, bytes, PurePath, Enum, Pattern)
_MOST_OBJECTS, _MOST_ITEMS = 50_000, 200  # in all, which takes a second; and in one container
_CALLED_UNNAMED = "__call__", "__getitem__", "__getattr__", "__enter__", "__exit__"

# An object and what code calls it: "x" is a variable, ".x" an attribute or a key, "=x" the
# default of an argument, and "" has no name.
Named = tuple[str, Any]


class Reachable:
    """A search from a model. Of a module or a class, it takes the members that some code names.

    Attributes:
        found: every object that it met.
        functions: those that are functions of the user's.
        names: the global and attribute names in their code.
        hidden: the objects whose insides it could not see, or not all of them.
    """

    def __init__(self, model: Any, is_library: Callable[[str], bool]) -> None:
        """`is_library` says, of a module's name, that its code is not to be read."""
        self.found: list[Named] = []
        self.functions: list[FunctionType] = []
        self.names = set(_CALLED_UNNAMED)
        self.hidden: list[Any] = []
        self._is_library = is_library
        self._members: list[Named] = []  # whose names no code has used so far
        queue, seen = deque([("", model)]), set[int]()
        while queue and len(seen) < _MOST_OBJECTS:
            name, value = queue.popleft()
            self.found.append((name, value))
            try:
                if id(value) not in seen and not isinstance(value, PLAIN_TYPES):
                    seen.add(id(value))
                    queue.extend(self._parts(value))
            except Exception:  # any object of the user's may refuse to be looked at
                self.hidden.append(value)
            if not queue:
                queue.extend(_named(".", (m for m in self._members if m[0] in self.names)))
                self._members = [m for m in self._members if m[0] not in self.names]
        self.hidden += queue

    def _parts(self, value: Any) -> Iterator[Named]:
        if isinstance(value, dict | list | tuple | set | frozenset):
            if len(value) > _MOST_ITEMS:
                self.hidden.append(value)
            yield from _unnamed(*islice(value, _MOST_ITEMS))
            if isinstance(value, dict):  # which may also become keyword arguments
                items = list(islice(value.items(), _MOST_ITEMS))
                yield from (*_named(".", items), *_named("", items))
        elif isinstance(value, MethodType):
            yield from _unnamed(value.__func__, value.__self__)
        elif isinstance(value, partial):
            yield from _unnamed(value.func, value.args, value.keywords)
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, type):
            yield from self._class(value, with_constructor=True)
        elif isinstance(value, ModuleType | BuiltinFunctionType | np.ufunc):
            yield from _unnamed(value.__name__, getattr(value, "__self__", None))
            if isinstance(value, ModuleType) and not self._is_library(value.__name__):
                self._members += vars(value).items()
        elif not isinstance(value, CodeType):
            yield from self._instance(value)

    def _function(self, function: FunctionType) -> Iterator[Named]:
        code, scope = function.__code__, function.__globals__
        yield from closure_of(function).items()
        if self._is_library(scope.get("__name__") or ""):
            yield "", function.__qualname__
            return
        self.functions.append(function)
        arguments = reversed(code.co_varnames[: code.co_argcount])
        yield from _named("=", zip(arguments, reversed(function.__defaults__ or ()), strict=False))
        yield from _named("=", (function.__kwdefaults__ or {}).items())
        for each in _nested(code):
            self.names.update(each.co_names)
            constants = (c for c in each.co_consts if c is not function.__doc__)
            yield from _unnamed(each.co_code, repr(each.co_names), *constants)
            yield from ((name, scope[name]) for name in each.co_names if name in scope)
            for name in each.co_names:  # a module that it imports when it is called
                for module in (name, f"{scope.get('__package__')}.{name}"):
                    if module in sys.modules and not self._is_library(module):
                        yield "", sys.modules[module]

    def _class(self, kind: type, with_constructor: bool) -> Iterator[Named]:
        yield "", kind.__qualname__
        for base in (each for each in kind.__mro__ if not self._is_library(each.__module__)):
            for name, member in vars(base).items():
                member = getattr(member, "fget", getattr(member, "__func__", member))
                member = member.func if isinstance(member, cached_property) else member
                if name not in ("__init__", "__post_init__"):
                    self._members.append((name, member))
                elif with_constructor:
                    yield "", member

    def _instance(self, value: Any) -> Iterator[Named]:
        module, held = type(value).__module__, dict(getattr(value, "__dict__", {}))
        is_open = isinstance(value, SimpleNamespace | Namespace) or module.startswith("contourest.")
        if wrapped := held.get("__wrapped__", held.get("pyfunc")):  # a cache, Numba, np.vectorize
            yield "", wrapped
        elif self._is_library(module) and not is_open:
            self.hidden.append(value)
            own = (item for item in held.items() if not self._is_library(type(item[1]).__module__))
            yield from _named(".", own)
        else:
            slots = [n for kind in type(value).__mro__ for n in vars(kind).get("__slots__", ())]
            held |= {name: getattr(value, name, None) for name in slots}
            if not held:
                self.hidden.append(value)
            yield from _named(".", held.items())
            yield from self._class(type(value), with_constructor=False)


def closure_of(function: FunctionType) -> dict[str, Any]:
    """The variables of enclosing functions. `inspect.getclosurevars` raises if one is unset."""
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            found[name] = cell.cell_contents
    return found


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _unnamed(*values: Any) -> Iterator[Named]:
    return (("", value) for value in values)


def _named(prefix: str, items: Iterable[tuple[Any, Any]]) -> Iterator[Named]:
    return ((prefix + name if isinstance(name, str) else "", value) for name, value in items)
