"""Models with several outputs, levels or labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import contourest as ce

from .analytic import Floats

DECADES = {"rc": ce.Axis(1e2, 1e6, log=True, unit="ohm"), "bias": ce.Axis(1e-6, 1e-2, log=True)}
SPECIFICATION: dict[str, Any] = {"gain": (15, None), "bandwidth": (5e5, None)}


def amplifier(x: Floats, scale: float = 1.0) -> dict[str, Floats]:
    """A stage whose gain rises with its load, and whose bandwidth falls."""
    load, bias = np.moveaxis(x, -1, 0)
    resistance = 1 / (1 / load + bias / 50)
    gain = 20 * np.log10(bias / 0.026 * resistance)
    bandwidth = 1 / (2 * np.pi * resistance * (1e-11 + 2e-8 * bias))
    return {"gain": gain, "bandwidth": scale * bandwidth, "power": 5 * bias}


def meets(outputs: Mapping[Any, Floats], limits: Mapping[Any, Any]) -> Any:
    """Whether all limits hold."""
    low = [outputs[name] >= pair[0] for name, pair in limits.items() if pair[0] is not None]
    high = [outputs[name] <= pair[1] for name, pair in limits.items() if pair[1] is not None]
    return np.all(low + high, axis=0)


def hill(x: Floats) -> Floats:
    return np.sin(3 * x[..., 0]) + x[..., 1] ** 2


def phase(x: Floats) -> Any:
    """Three phases, whose free energies meet in a triple point."""
    u, v = np.moveaxis(x, -1, 0)
    energies = [u + 0.3 * v**2, -0.6 * u + v + 0.1, -0.5 * u - v + 0.2 * u**2]
    return np.array(["solid", "liquid", "gas"])[np.argmin(energies, axis=0)]
