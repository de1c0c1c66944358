"""The arrays of an `.npz`, each read only when it is asked for, and only if it can be sound."""

import math
from collections.abc import Iterator, Mapping
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from ..core.memory import memory_limit

_SMALL = 2**20  # bytes that are read without asking how much memory is free
# An array may be at most so many times the size of the whole file. A result that was compressed
# stays far below that.
_LARGEST_RATIO = 100


class StoredArrays(Mapping[str, np.ndarray]):
    """A safe reader of an `.npz`. `numpy.load` would allocate whatever a header announces."""

    def __init__(self, archive: ZipFile, prefix: str = "") -> None:
        self._archive = archive
        self._members = {
            member.filename[len(prefix) : -len(".npy")]: member
            for member in archive.infolist()
            if member.filename.startswith(prefix) and member.filename.endswith(".npy")
        }
        packed = sum(member.compress_size for member in archive.infolist())
        self._largest = max(_SMALL, _LARGEST_RATIO * packed)
        self._read: dict[str, np.ndarray] = {}

    def under(self, prefix: str) -> "StoredArrays":
        """The arrays whose names have this prefix, without the prefix."""
        return StoredArrays(self._archive, prefix)

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    def __contains__(self, name: object) -> bool:
        return name in self._members

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._read:
            member = self._members[name]
            with self._archive.open(member) as stream:
                old = npy.read_magic(stream) == (1, 0)
                read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
                shape, _, dtype = read_header(stream)
                size = math.prod(shape) * dtype.itemsize
                if dtype.hasobject or size != member.file_size - stream.tell():
                    raise ValueError(
                        f"{name} is not the {dtype} of shape {shape} that it announces"
                    )
                if size > self._largest:
                    raise ValueError(f"{name} has the shape {shape}, too large for this file")
                if size > _SMALL and size > memory_limit():
                    raise MemoryError
                stream.seek(0)
                self._read[name] = npy.read_array(stream, allow_pickle=False)
        return self._read[name]
