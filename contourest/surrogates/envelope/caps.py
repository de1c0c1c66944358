"""Values at which a response saturates."""

from dataclasses import replace

import numpy as np

from ..training import TrainingData

NO_CAPS = -np.inf, np.inf


def with_caps(data: TrainingData) -> tuple[TrainingData, tuple[float, float]]:
    """The data with any repeated least or greatest value as a bound; and those two caps.

    A cap counts only if its side of the threshold is that of the values which it hides.
    """
    margin, (floor, ceiling) = data.margin, NO_CAPS
    if margin.min() <= 0 and np.sum(margin == margin.min()) > 1:
        floor = float(margin.min())
    if margin.max() > 0 and np.sum(margin == margin.max()) > 1:
        ceiling = float(margin.max())
    bound = np.select([margin == floor, margin == ceiling], [-1.0, 1.0], data.bound)
    if len(np.unique(margin[bound == 0])) < least_values(data.x.shape[1]):
        return data, NO_CAPS
    return replace(data, bound=bound), (floor, ceiling)


def least_values(dim: int) -> int:
    """The fewest values that a piece is fitted to: those of a plane, and two to test it."""
    return dim + 3
