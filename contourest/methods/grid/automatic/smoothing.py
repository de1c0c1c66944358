"""Take noise out of the final values, where a family's nodes agree with a smoother function.

Along a line of a family, the differences of order degree + 1 get a normal prior. Its variance is
averaged over candidates, by their likelihood on all of the family's parallel lines. Differences
that stand out from the noise, as at a kink, get a large variance and so are left alone.
"""

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.chunks import chunks

# Candidate variances of a difference, over a typical node's. The range runs from far below the
# noise (a polynomial fit) to far above it (no smoothing). Each step doubles the standard deviation.
_PRIORS = 4.0 ** np.arange(-6, 13)


def smoothed(value: Floats, variance: Floats, families: Ints, dim: int, degree: int) -> Floats:
    """The smoothed value of each node. Only the nodes of `families` (n, (2 degree + 1)**d) move."""
    families = families[(variance[families] > 0).all(axis=1)]  # none failed, or never varied
    shift, count = np.zeros(len(value)), np.zeros(len(value))
    for rows in chunks(len(families), families.shape[1] * 2 * len(_PRIORS)):
        ids = families[rows].reshape(-1, *(2 * degree + 1,) * dim)
        grid = value[ids]
        for axis in range(1, dim + 1):
            lines, noise = (np.moveaxis(array, axis, -1) for array in (grid, variance[ids]))
            shape = len(ids), -1, lines.shape[-1]
            error = _likely_noise(lines.reshape(shape), noise.reshape(shape), degree + 1)
            grid = grid - np.moveaxis(error.reshape(lines.shape), -1, axis)
        np.add.at(shift, ids, grid - value[ids])
        np.add.at(count, ids, 1)
    return value + shift / np.maximum(count, 1)


def _likely_noise(lines: Floats, variance: Floats, order: int) -> Floats:
    """The posterior mean of the noise in values of shape (families, lines, length)."""
    typical = np.exp(np.log(variance).mean(axis=(1, 2), keepdims=True))
    variance = variance / typical
    operator = np.diff(np.eye(lines.shape[-1]), order, axis=0)
    power, modes = np.linalg.eigh((operator * variance[:, :, None]) @ operator.T)
    signal = np.einsum("flij,fli->flj", modes, lines @ operator.T)
    total = np.maximum(power, 0)[..., None] + _PRIORS
    deviance = (np.log(total) + (signal**2 / typical)[..., None] / total).sum(axis=(1, 2))
    posterior = np.exp((deviance.min(axis=1, keepdims=True) - deviance) / 2)
    posterior /= posterior.sum(axis=1, keepdims=True)
    signal *= np.einsum("fljp,fp->flj", 1 / total, posterior)
    return variance * (np.einsum("flij,flj->fli", modes, signal) @ operator)
