"""The measure that a question calls for, over a domain's working coordinates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...space.axes import Axis
from ...space.distributions import Quantiles
from ...space.domain import Domain
from .marginal import Marginal
from .measures import BoxProbability, Measure, MeshProbability, Volume


def own_measure(domain: Domain) -> Measure:
    """The domain's own measure: uniform in working coordinates, probability on distributions."""
    if not domain.space.normal.any():
        return Volume(domain)
    return BoxProbability([_even(axis, in_user_units=False) for axis in domain.space.free_axes])


def volume_measure(domain: Domain) -> tuple[Measure, float]:
    """The measure for a volume, and the volume that a measure of 1 stands for.

    It is in the user's units, except on axes that are distributions.
    """
    axes = domain.space.free_axes
    if not any(axis.log or isinstance(axis, Quantiles) for axis in axes):
        return Volume(domain), domain.measure
    whole = np.prod([axis.high - axis.low for axis in axes if isinstance(axis, Axis)])
    return BoxProbability([_even(axis, in_user_units=True) for axis in axes]), float(whole)


def given_measure(domain: Domain, distributions: Sequence[Any]) -> Measure:
    """The measure of independent distributions of the user's coordinates, ignoring fixed axes."""
    space = domain.space
    given = list(distributions) if np.iterable(distributions) else [distributions]
    if len(given) != space.dim:
        raise InputError(
            f"give one distribution for each of the {space.dim} axes, not {len(given)}"
        )
    if space.correlation is not None:
        raise InputError("a result on Correlated distributions has only their own probability()")
    marginals = [Marginal.of(given[k], f"distribution {k}", space.axes[k]) for k in space.free]
    return (BoxProbability if domain.rectangular else MeshProbability)(marginals)


def _even(axis: Axis | Quantiles, in_user_units: bool) -> Marginal:
    from scipy.stats import uniform

    if isinstance(axis, Quantiles):
        return Marginal(axis.working_bounds, axis.working_bounds)
    axis = axis if in_user_units else Axis(*axis.working_bounds)
    return Marginal.of(uniform(axis.low, axis.high - axis.low), "an axis", axis)
