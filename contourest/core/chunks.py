"""Slices for working through a large array a part at a time."""

from collections.abc import Iterator


def chunks(count: int, numbers_each: int, numbers: int = 2**19) -> Iterator[slice]:
    """Slices of `count` rows, short enough that temporaries stay small."""
    step = max(1, numbers // numbers_each)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))
