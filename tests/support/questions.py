"""Models with several outputs or labels, and their true regions."""

import numpy as np

import contourest as ce

SQUARE = [(-1, 1), (-1, 1)]
DECADES = {"rc": ce.Axis(1e2, 1e6, log=True, unit="ohm"), "bias": ce.Axis(1e-6, 1e-2, log=True)}
SPECIFICATION = {"gain": (15, None), "bandwidth": (5e5, None)}


def amplifier(x, scale=1.0):
    """A stage whose gain rises with its load, and whose bandwidth falls."""
    load, bias = np.moveaxis(x, -1, 0)
    resistance = 1 / (1 / load + bias / 50)
    gain = 20 * np.log10(bias / 0.026 * resistance)
    bandwidth = 1 / (2 * np.pi * resistance * (1e-11 + 2e-8 * bias))
    return {"gain": gain, "bandwidth": scale * bandwidth, "power": 5 * bias}


def meets(outputs, limits):
    low = [outputs[name] >= pair[0] for name, pair in limits.items() if pair[0] is not None]
    high = [outputs[name] <= pair[1] for name, pair in limits.items() if pair[1] is not None]
    return np.all(low + high, axis=0)


def over_decades(count=2**16):
    return 10 ** np.random.default_rng(1).uniform([2, -6], [6, -2], (count, 2))


def over_square(count=2**16):
    return np.random.default_rng(1).uniform(-1, 1, (count, 2))


def hill(x):
    return np.sin(3 * x[..., 0]) + x[..., 1] ** 2


def phase(x):
    """Three phases, whose free energies meet in a triple point."""
    u, v = np.moveaxis(x, -1, 0)
    energies = [u + 0.3 * v**2, -0.6 * u + v + 0.1, -0.5 * u - v + 0.2 * u**2]
    return np.array(["solid", "liquid", "gas"])[np.argmin(energies, axis=0)]


class Counted:
    """A model that counts its points."""

    def __init__(self, f):
        self.f, self.calls = f, 0

    def __call__(self, x):
        self.calls += len(np.atleast_2d(x))
        return self.f(x)
