"""A model whose outputs are numbered, under a study file's names for them."""

from dataclasses import dataclass

from ..core.outputs import Name, Outputs
from ..core.request import Request
from .wrapper import Wrapper


@dataclass(frozen=True)
class Renamed(Wrapper):
    """Output k is called `names[k]`. Outputs that have names already keep them."""

    names: tuple[str, ...]

    def outputs(self, request: Request, start: int, stop: int, seed: int) -> Outputs:
        names: dict[Name, Name] = dict(enumerate(self.names))
        found = self.model.outputs(request, start, stop, seed)
        return {names.get(name, name): column for name, column in found.items()}
