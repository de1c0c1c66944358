"""The modules that lie beside a study's model, kept apart from those of other studies.

Python remembers a module by its name alone. Two studies that each have a `solver.py` would
otherwise both run the one that was imported first.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import invalidate_caches
from pathlib import Path
from types import ModuleType
from typing import ClassVar

MODEL_MODULE = "_contourest_model"  # under its own name, a file json.py would replace that module


class Neighbours:
    """What one study imports from its `folder`."""

    _active: ClassVar["Neighbours | None"] = None

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self._modules: dict[str, ModuleType] = {}
        self._earlier: set[str] = set()

    def activate(self) -> None:
        """Let imports find these modules, and no longer those of the study that was active."""
        if (active := Neighbours._active) is self:
            return
        if active is not None:
            active._put_away()
        self._earlier = set(sys.modules) - {MODEL_MODULE}
        sys.path.insert(0, str(self._folder))
        sys.modules.update(self._modules)
        invalidate_caches()
        Neighbours._active = self

    @contextmanager
    def sent_by_value(self) -> Iterator[None]:
        """Have these modules' code pickled whole, since an executor's workers cannot import it."""
        import cloudpickle

        self.activate()
        modules = self._imported().values()
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)

    def _imported(self) -> dict[str, ModuleType]:
        return {name: each for name, each in sys.modules.copy().items() if self._owns(name)}

    def _put_away(self) -> None:
        self._modules = self._imported()
        for name in self._modules:
            del sys.modules[name]
        with suppress(ValueError):
            sys.path.remove(str(self._folder))

    def _owns(self, name: str) -> bool:
        """Whether the study imported a module from its folder itself, and not from elsewhere."""
        package = name.partition(".")[0]
        if package in self._earlier:
            return False
        top = sys.modules.get(package)
        attributes = getattr(top, "__dict__", {})  # a lazy module would load if it were asked
        places = [attributes.get("__file__") or "", *(attributes.get("__path__") or ())]
        own = self._folder / package
        return name == MODEL_MODULE or any(
            Path(place) == own.with_suffix(".py") or Path(place).is_relative_to(own)
            for place in places
        )
