"""What a run seeks, in a form that a checkpoint can hold."""

import io
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.accuracy import Accuracy, restore_accuracy
from ..questions import restore_question
from ..space.domain import Domain
from ..space.reading import restore_domain
from .protocols import Goal
from .session import Method


@dataclass(frozen=True)
class Description:
    """Enough to make a result from a run's evaluations.

    Attributes:
        info: as in `Result`; its "settings" are the method's. "source" describes the model's code.
    """

    domain: Domain
    accuracy: Accuracy
    threshold: float
    degree: int
    info: dict[str, Any]

    @staticmethod
    def of(method: Method, info: Mapping[str, Any]) -> "Description":
        known = dict(info) | {"settings": method.settings}
        return Description(
            method.domain, method.accuracy, method.goal.threshold, method.degree, known
        )

    @property
    def goal(self) -> Goal:
        settings = self.info["settings"]
        regions = settings["regions"] and restore_question(settings["regions"])
        budget = np.inf if settings["budget"] is None else settings["budget"]
        return Goal(
            self.threshold, settings["tol"], budget, settings["on_error"], settings["rtol"], regions
        )

    def packed(self) -> bytes:
        """A line of JSON, and then the domain's arrays in NumPy's format."""
        arrays, file = self.domain.arrays(), io.BytesIO()
        header = {"threshold": self.threshold, "degree": self.degree, "info": self.info}
        header |= {"accuracy": self.accuracy.described(), "names": self.domain.names}
        file.write(json.dumps(header | {"arrays": list(arrays)}, default=str).encode() + b"\n")
        for array in arrays.values():
            np.save(file, array, allow_pickle=False)
        return file.getvalue()

    @staticmethod
    def unpacked(data: bytes) -> "Description":
        file = io.BytesIO(data)
        header = json.loads(file.readline())
        domain = restore_domain({name: np.load(file) for name in header["arrays"]})
        accuracy = restore_accuracy(header["accuracy"])
        found = header["threshold"], header["degree"], header["info"]
        return Description(domain.named(header["names"]), accuracy, *found)

    @staticmethod
    def info_in(data: bytes) -> dict[str, Any]:
        return json.loads(data.partition(b"\n")[0])["info"]
