"""Numbers keys in the order of their first appearance, millions at a time."""

import numpy as np

from .arrays import Ints, Keys


class KeyIndex:
    """A set of keys, kept sorted, with a number for each."""

    def __init__(self) -> None:
        self._keys: Keys = np.empty(0, np.uint64)
        self._ids: Ints = np.empty(0, np.int32)
        # New keys are merged only when next needed, which spares merging the last and largest lot.
        self._unmerged = self._keys, self._ids

    def find(self, distinct: Keys) -> Ints:
        """The number of each of these sorted, distinct keys, or -1."""
        keys, ids = self._unmerged
        if len(keys):
            place = np.searchsorted(self._keys, keys)
            self._keys = np.insert(self._keys, place, keys)
            self._ids = np.insert(self._ids, place, ids)
            self._unmerged = keys[:0], ids[:0]
        found = np.full(len(distinct), -1, np.int32)
        if len(distinct):
            place = np.minimum(np.searchsorted(distinct, self._keys), len(distinct) - 1)
            hit = np.flatnonzero(distinct[place] == self._keys)
            found[place[hit]] = self._ids[hit]
        return found

    def add(self, keys: Keys) -> tuple[Ints, Ints]:
        """The number of each key, and the positions at which new keys first appear."""
        order, ordered = sort_keys(keys)
        opens = np.ones(len(keys), bool)
        np.not_equal(ordered[1:], ordered[:-1], out=opens[1:])
        first = np.flatnonzero(opens)
        distinct = ordered[first]
        ids = self.find(distinct)
        new = np.flatnonzero(ids < 0)

        # Neighbouring nodes get neighbouring numbers, which makes every later look-up cheap.
        position = order[first[new]]
        fresh = np.zeros(len(keys), bool)
        fresh[position] = True
        table = np.cumsum(fresh, dtype=np.int32)
        numbers = table[position] + (len(self._keys) - 1)
        ids[new], self._unmerged = numbers, (distinct[new], numbers)
        opens[:1] = False
        table[order] = ids[np.cumsum(opens, dtype=np.int32)]
        return table, np.flatnonzero(fresh)


def sort_keys(keys: Keys) -> tuple[Ints, Keys]:
    """A stable argsort, and the sorted keys.

    Sorting values is several times faster than `argsort`, so each key's position is put in
    place of its low bits. The few keys that differ only there are then put right.
    """
    low = np.uint64(2 ** len(keys).bit_length() - 1)
    packed = keys & ~low
    packed |= np.arange(len(keys), dtype=np.uint32)
    packed.sort()
    packed &= low
    order = packed.view(np.int64)
    ordered = keys[order]
    for prefix in np.unique(ordered[np.flatnonzero(ordered[1:] < ordered[:-1])] & ~low):
        tie = slice(ordered.searchsorted(prefix), ordered.searchsorted(prefix | low, "right"))
        within = np.argsort(ordered[tie], kind="stable")
        order[tie], ordered[tie] = order[tie][within], ordered[tie][within]
    return order, ordered
