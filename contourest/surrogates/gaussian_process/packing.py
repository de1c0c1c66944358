"""The Gaussian processes of all patches as a few flat arrays. See docs/formats.md."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import require_shape
from .kernels import KERNELS
from .posterior import Posterior
from .warping import OutputWarp

# A file stores a kernel as its place in this list, which it may extend under "..._kernels".
_KERNEL_NAMES = ("gaussian", "matern 5/2", "matern 3/2", "matern 1/2", "additive")
_SCALARS = 7  # the columns of "..._numbers" that come before the length scales
_TERMS = 3  # the columns of "..._terms": weight, nugget and misfit


class Stored(NamedTuple):
    """The fields of a `GaussianProcess` that a file keeps."""

    rows: Ints
    posterior: Posterior
    floor: float
    bias: Floats | None
    sharpness: float


def pack_fits(prefix: str, fits: Sequence[Stored | None], dim: int) -> dict[str, Any]:
    """The arrays. A patch with no fit has a size of 0, and no rows in the other arrays."""
    kept = [fit for fit in fits if fit is not None]
    names = list(dict.fromkeys([*_KERNEL_NAMES, *(fit.posterior.kernel.name for fit in kept)]))
    numbers, terms = [np.empty((0, _SCALARS + dim))], [np.empty((0, _TERMS))]
    for _, own, floor, *_ in kept:
        scalars = names.index(own.kernel.name), own.coupling, own.level, own.std, floor
        numbers.append(np.array([[*scalars, own.warp.shape, own.warp.unit, *own.length_scales]]))
        terms.append(np.column_stack([own.weights, own.nugget, own.misfits]))
    arrays: dict[str, Any] = {
        "sizes": np.array([0 if fit is None else len(fit.rows) for fit in fits]),
        "numbers": np.concatenate(numbers),
        "rows": np.concatenate([np.empty(0, int), *(fit.rows for fit in kept)]),
        "terms": np.concatenate(terms),
        "sharpness": np.array([fit.sharpness for fit in kept], float),
    }
    if len(names) > len(_KERNEL_NAMES):
        arrays["kernels"] = names
    if any(fit.bias is not None for fit in kept):
        biases = [np.zeros(len(fit.rows)) if fit.bias is None else fit.bias for fit in kept]
        arrays["bias"] = np.concatenate(biases)
    rotations = [fit.posterior.rotation for fit in kept]
    if any(each is not None for each in rotations):
        arrays["rotations"] = np.array(
            [np.eye(dim) if each is None else each for each in rotations]
        )
    return {f"{prefix}_{name}": each for name, each in arrays.items()}


def unpack_fits(
    prefix: str, arrays: Mapping[str, Any], patches: int, sites: Floats
) -> list[Stored | None]:
    """The inverse of `pack_fits`, given all sites in the unit cube."""
    names, known = arrays.get(f"{prefix}_kernels", _KERNEL_NAMES), {k.name: k for k in KERNELS}
    _require_sound(prefix, arrays, patches, sites, len(names))
    sizes, numbers, rows, terms = (
        arrays[f"{prefix}_{part}"] for part in ("sizes", "numbers", "rows", "terms")
    )
    rotations, bias = arrays.get(f"{prefix}_rotations"), arrays.get(f"{prefix}_bias")
    sharpness = arrays.get(f"{prefix}_sharpness", np.ones(len(numbers)))
    fits: list[Stored | None] = [None] * patches
    ends = np.cumsum(sizes)
    for k, patch in enumerate(np.flatnonzero(sizes)):
        own = slice(ends[patch] - sizes[patch], ends[patch])
        if len(np.unique(rows[own])) < sizes[patch]:
            raise ValueError(f"{prefix}_rows has a point twice in one fit")
        kernel, coupling, level, std, floor, shape, unit = numbers[k, :_SCALARS].tolist()
        if names[int(kernel)] not in known:
            raise ValueError(f"the kernel {names[int(kernel)]!r} is unknown")
        weights, nugget, misfits = terms[own].T.copy()
        posterior = Posterior(
            x=sites[rows[own]],
            kernel=known[names[int(kernel)]],
            length_scales=numbers[k, _SCALARS:],
            coupling=coupling,
            warp=OutputWarp(int(shape), unit),
            level=level,
            std=std,
            weights=weights,
            nugget=nugget,
            rotation=None if rotations is None else rotations[k],
        ).with_misfits(misfits)
        own_bias = None if bias is None else bias[own]
        fits[patch] = Stored(rows[own], posterior, floor, own_bias, float(sharpness[k]))
    return fits


def _require_sound(
    prefix: str, arrays: Mapping[str, Any], patches: int, sites: Floats, kernels: int
) -> None:
    """Refuse arrays that do not fit together, or with which no matrix could be factorised."""
    sizes, numbers, rows, terms = (
        arrays[f"{prefix}_{part}"] for part in ("sizes", "numbers", "rows", "terms")
    )
    count, dim = int(np.count_nonzero(sizes)), sites.shape[1]
    require_shape(arrays, "i", (patches,), f"{prefix}_sizes")
    require_shape(arrays, "f", (count, _SCALARS + dim), f"{prefix}_numbers")
    require_shape(arrays, "i", (sizes.sum(),), f"{prefix}_rows")
    require_shape(arrays, "f", (sizes.sum(), _TERMS), f"{prefix}_terms")
    if arrays.get(f"{prefix}_bias") is not None:
        require_shape(arrays, "f", (sizes.sum(),), f"{prefix}_bias")
    kernel, coupling, nugget = numbers[:, 0], numbers[:, 1], terms[:, 1]
    conditions = [
        np.isin(kernel, range(kernels)),
        np.isfinite(coupling),
        numbers[:, _SCALARS:] > 0,
        ~np.isnan(numbers),
        np.isfinite(terms),
        nugget >= 0,
        sizes >= 0,
        (rows >= 0) & (rows < len(sites)),
    ]
    if (sharpness := arrays.get(f"{prefix}_sharpness")) is not None:
        require_shape(arrays, "f", (count,), f"{prefix}_sharpness")
        conditions.append(sharpness > 0)
    if (rotations := arrays.get(f"{prefix}_rotations")) is not None:
        require_shape(arrays, "f", (count, dim, dim), f"{prefix}_rotations")
        conditions.append(np.abs(rotations) <= 2)
    if not all(each.all() for each in conditions):
        raise ValueError(f"the arrays {prefix}_* are out of range")
