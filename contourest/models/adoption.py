"""Whatever a user gives as a model, as one of ours."""

from typing import Any

from .exact import Exact
from .protocol import Model
from .umbridge import UMBridge


def as_model(model: Any) -> Model:
    """A plain callable is exact and vectorised."""
    return model if isinstance(model, Model) else Exact(model, vectorized=True)


def adopted(model: Any) -> Any:
    """The umbridge package's own `HTTPModel` as an `UMBridge`; any other model as it is."""
    if type(model).__module__.startswith("umbridge.") and hasattr(model, "url"):
        return UMBridge(model.url, model.name)
    return model
