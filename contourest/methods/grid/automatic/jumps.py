"""Jumps, which are found from first differences, so that noise hides them least.

Across a jump the polynomial says nothing of where the contour is, and all cells along one that
follows an axis err alike. So the worst case counts.
"""

import numpy as np

from ....core.arrays import Floats
from ....space.basis import lagrange

# A jump is a step of so many times any other on its line. The ratio stays below 2 for a resolved
# wave, and below 3 for a quartic at its foot.
_STEP_RATIO = 3.5
# A jump must also exceed that by so many standard deviations of a step, which noise alone hardly
# ever does.
_NOISE_DEVIATIONS = 3
_SAMPLES = (np.arange(4) + 0.5) / 4  # places between two nodes at which the side is tested


def find_jumps(values: Floats, variance: Floats | None, degree: int) -> tuple[Floats, Floats]:
    """Each cell's largest jump, and the most of it that jumps can put on the wrong side.

    `values` are f - threshold on stencils (n, d, lines, length), and `variance` is theirs.
    """
    steps = np.abs(np.diff(values[..., : degree + 2]))
    ranked = np.sort(steps, axis=-1)
    noise = 0 if variance is None else np.sqrt(2 * variance[..., : degree + 1].max(axis=-1))
    largest = steps[..., :degree].max(axis=-1)
    jumps = largest > _STEP_RATIO * ranked[..., -2] + _NOISE_DEVIATIONS * noise

    nodes = values[jumps][:, : degree + 1]
    between = lagrange(degree, (np.arange(degree)[:, None] + _SAMPLES) / degree)
    side = np.einsum("isk,nk->nis", between, nodes) > 0
    wrong = np.zeros(jumps.shape)
    wrong[jumps] = np.mean(
        (side != (nodes[:, :-1, None] > 0)) | (side != (nodes[:, 1:, None] > 0)), axis=(1, 2)
    )
    return np.where(jumps, largest, 0).max(axis=(1, 2)), wrong.mean(axis=2).max(axis=1)
