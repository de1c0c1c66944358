"""64-bit names for points. They merge shared nodes, seed the noise and index checkpoints.

A key is a hash of the coordinates in the unit cube, so it does not depend on the level, the
engine or the user's units. Two of ten million points collide in one run out of 400,000.
Stored checkpoints depend on these exact bits.
"""

import numpy as np

from .arrays import Floats, Keys


def scramble(bits: Keys) -> Keys:
    """The SplitMix64 finaliser: a bijection in which every bit affects every other."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def axis_key(coordinate: Floats, axis: int) -> Keys:
    """One axis's term of a key. A point's key is the wrapping sum over its axes."""
    bits = np.ascontiguousarray(coordinate, np.float64).view(np.uint64)
    return scramble(scramble(bits + np.uint64((axis + 1) * 0x9E3779B97F4A7C15 % 2**64)))


def point_keys(x: Floats) -> Keys:
    """Names for points (n, d) that depend on their coordinates alone."""
    terms = np.array([axis_key(along + 0.0, axis) for axis, along in enumerate(x.T)])  # -0 is 0
    return scramble(terms.sum(axis=0))
