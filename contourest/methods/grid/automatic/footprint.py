"""The memory that the automatic rule takes, beside that of the grid."""

from ..rule import Task

# Bytes, fitted to the peaks of runs on 2 to 6 axes with degrees 1 to 4.
_RISK, _FAMILY_NODE = 200, 10
_NOISE_WEIGHT = 30  # bytes for one entry of the sparse matrix, while it is built


def bytes_per_leaf(task: Task) -> int:
    """The peak memory of a whole run, for each leaf."""
    dim, side = task.domain.dim, task.degree + 1
    weights = side**dim + dim * side ** (dim - 1) * (side + 1)  # own nodes, and stencils
    noise = _NOISE_WEIGHT * weights if task.accuracy.noisy else 0
    return task.cell_bytes + _RISK + _FAMILY_NODE * side**dim + noise
