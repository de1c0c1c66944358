"""The fits of all patches as a few flat arrays, for a result file. See docs/formats.md."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.errors import require_shape
from .fit import Fit
from .kernels import KERNELS
from .scaling import Scaling

_NUMBERS = ("kernel", "coupling", "mean", "deviation", "floor")
_LENGTHS = len(_NUMBERS) + 2  # the column at which they begin, after the scaling
_BY_SITE = ("weights", "nugget", "inflation")


def pack_fits(name: str, fits: Sequence[Fit | None], dim: int) -> dict[str, Any]:
    """A patch with no fit has a size of 0, and no rows in the other arrays."""
    kept = [fit for fit in fits if fit is not None]
    numbers = [
        [*(getattr(fit, each) for each in _NUMBERS), *astuple(fit.scaling), *fit.lengths]
        for fit in kept
    ]
    by_site = [np.column_stack([getattr(fit, each) for each in _BY_SITE]) for fit in kept]
    optional = {}
    if any(fit.bias is not None for fit in kept):
        biases = [0 * fit.nugget if fit.bias is None else fit.bias for fit in kept]
        optional[f"{name}_bias"] = np.concatenate(biases)
    if any(fit.rotation is not None for fit in kept):
        turned = [np.eye(dim) if fit.rotation is None else fit.rotation for fit in kept]
        optional[f"{name}_rotations"] = np.array(turned)
    return optional | {
        f"{name}_sizes": np.array([0 if fit is None else len(fit.rows) for fit in fits]),
        f"{name}_numbers": np.reshape(numbers, (len(kept), _LENGTHS + dim)).astype(float),
        f"{name}_rows": np.concatenate([np.empty(0, int), *(fit.rows for fit in kept)]),
        f"{name}_terms": np.concatenate([np.empty((0, len(_BY_SITE))), *by_site]),
    }


def unpack_fits(
    name: str, arrays: Mapping[str, Any], patches: int, unit: Floats
) -> tuple[Fit | None, ...]:
    """The inverse of `pack_fits`, given all sites in the unit cube."""
    sizes, numbers, rows, terms = (
        arrays[f"{name}_{part}"] for part in ("sizes", "numbers", "rows", "terms")
    )
    width = _LENGTHS + unit.shape[1]
    require_shape(arrays, "i", (patches,), f"{name}_sizes")
    require_shape(arrays, "f", (int(np.count_nonzero(sizes)), width), f"{name}_numbers")
    require_shape(arrays, "i", (sizes.sum(),), f"{name}_rows")
    require_shape(arrays, "f", (sizes.sum(), len(_BY_SITE)), f"{name}_terms")
    sound = np.isin(numbers[:, 0], range(len(KERNELS))).all() and np.isfinite(terms).all()
    # With any of these wrong, no jitter would make the correlation matrix positive definite.
    coupling, lengths, nugget = numbers[:, 1], numbers[:, _LENGTHS:], terms[:, 1]
    sound = sound and np.isfinite(coupling).all() and (lengths > 0).all() and (nugget >= 0).all()
    sound = sound and not np.isnan(numbers).any()
    if not (sound and (sizes >= 0).all() and ((rows >= 0) & (rows < len(unit))).all()):
        raise ValueError(f"the arrays {name}_* are out of range")
    fits: list[Fit | None] = [None] * patches
    ends = np.cumsum(sizes)
    rotations = arrays.get(f"{name}_rotations", [None] * len(numbers))
    if isinstance(rotations, np.ndarray):
        require_shape(arrays, "f", (len(numbers), *unit.shape[1:] * 2), f"{name}_rotations")
        if not (np.abs(rotations) <= 2).all():
            raise ValueError(f"{name}_rotations is out of range")
    if (bias := arrays.get(f"{name}_bias")) is not None:
        require_shape(arrays, "f", (sizes.sum(),), f"{name}_bias")
    for patch, row, rotation in zip(np.flatnonzero(sizes), numbers, rotations, strict=True):
        own = slice(ends[patch] - sizes[patch], ends[patch])
        if len(np.unique(rows[own])) < sizes[patch]:
            raise ValueError(f"{name}_rows has a point twice in one fit")
        given: dict[str, Any] = dict(zip(_NUMBERS, row.tolist(), strict=False))
        given |= dict(zip(_BY_SITE, terms[own].T.copy(), strict=True)) | {"kernel": int(row[0])}
        given["scaling"] = Scaling(int(row[_LENGTHS - 2]), float(row[_LENGTHS - 1]))
        given["bias"] = None if bias is None else bias[own]
        fits[patch] = Fit(
            rows[own], unit[rows[own]], lengths=row[_LENGTHS:], rotation=rotation, **given
        )
    return tuple(fits)
