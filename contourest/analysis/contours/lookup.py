"""Sorting and finding keys. They are hashes, so their top bits nearly tell their place."""

import numpy as np

from ...core.arrays import Ints, Keys
from ...core.key_index import sort_keys


def distinct(keys: Keys) -> tuple[Keys, Ints, Ints]:
    """The same as `np.unique` with index and inverse, but several times faster."""
    order, ordered = sort_keys(keys)
    new = np.append(True, ordered[1:] != ordered[:-1])[: len(keys)]
    inverse = np.empty(len(keys), np.int32)
    inverse[order] = np.cumsum(new, dtype=np.int32) - 1
    starts = np.flatnonzero(new)
    return ordered[starts], order[starts], inverse


class Lookup:
    """Finds keys among sorted ones."""

    def __init__(self, keys: Keys) -> None:
        bits = len(keys).bit_length() + 1
        self._keys, self._shift = np.append(keys, ~np.uint64(0)), np.uint64(64 - bits)
        counts = np.bincount((keys >> self._shift).view(np.int64), minlength=2**bits)
        self._starts = (np.cumsum(counts) - counts).astype(np.int32)
        self._taken = counts > 0

    def find(self, keys: Keys) -> Ints:
        """The row of each key, or -1."""
        wanted, found = keys.ravel(), np.full(keys.size, -1, np.int32)
        bucket = (wanted >> self._shift).view(np.int64)
        going = np.flatnonzero(self._taken[bucket])
        place, wanted = self._starts[bucket[going]], wanted[going]
        while len(going):
            seen = self._keys[place]
            hit, further = np.flatnonzero(seen == wanted), np.flatnonzero(seen < wanted)
            found[going[hit]] = place[hit]
            going, place, wanted = going[further], place[further] + 1, wanted[further]
        return found.reshape(keys.shape)
