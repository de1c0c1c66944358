"""Cheap models of an expensive function, with their uncertainty.

`sites` pools the evaluations, and gives them as `training` data. A `surrogate` is fitted to those
on each `patch` of a `partition` of the domain. Its `forecast` is the distribution of the
margin, whose width comes from `calibration`.
"""

from .envelope.surrogate import Envelope
from .gaussian_process.surrogate import GaussianProcess
from .surrogate import Surrogate

__all__ = ["SURROGATES", "Surrogate"]

# A run takes the first that suits its domain. A result file finds its own by name.
SURROGATES: list[type[Surrogate]] = [Envelope, GaussianProcess]
