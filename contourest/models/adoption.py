"""Whatever a user gives as a model, as one of ours."""

from typing import Any

from .exact import Exact
from .program.model import Program
from .protocol import Model
from .umbridge import UMBridge


def as_model(model: Any) -> Model:
    """A plain callable is exact and vectorised."""
    return model if isinstance(model, Model) else Exact(model, vectorized=True)


def adopted(model: Any) -> Any:
    """The model for a run that begins now.

    A `Program` reads its files again, and the umbridge package's `HTTPModel` becomes an `UMBridge`.
    """
    if isinstance(model, Program):
        return model.reread()
    if type(model).__module__.startswith("umbridge.") and hasattr(model, "url"):
        return UMBridge(model.url, model.name)
    return model
