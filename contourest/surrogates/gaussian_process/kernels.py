"""The correlation functions among which a Gaussian process chooses."""

from abc import ABC, abstractmethod

import numpy as np

from ...core.arrays import Floats

_FAR = 100.0  # exponents stop here, clear of subnormal numbers, which are a hundred times slower


def squared_distances(a: Floats, b: Floats) -> Floats:
    """The squared distances between all rows of `a` and of `b`, exact for near ones too."""
    from scipy.spatial.distance import cdist

    return cdist(a, b, "sqeuclidean")


class Kernel(ABC):
    """A stationary correlation function of inputs that are divided by their length scales.

    It may have one further parameter, the `coupling`.

    Attributes:
        name: under which a result file stores it.
        is_analytic: whether its functions have every derivative.
        is_rough: whether they have no second derivative.
        allows_jumps: whether they have no first one either.
        is_simplest: whether it is preferred where noise could be mistaken for detail.
        length_shift: the logarithm of how much longer its length scales are than a Gaussian
            kernel's, on the same values. The search for them starts there.
        least_dim: the least number of axes on which it is tried.
    """

    name: str
    is_analytic = True
    is_rough = allows_jumps = is_simplest = False
    length_shift = 0.0
    least_dim = 1

    @abstractmethod
    def correlation(self, a: Floats, b: Floats, coupling: float) -> Floats:
        """The correlation between all rows of `a` and of `b`."""

    @abstractmethod
    def sensitivities(
        self, u: Floats, coupling: float, weights: Floats, inverse: Floats
    ) -> tuple[Floats, Floats]:
        """The derivatives of the correlation matrix by the log of each length and of `coupling`.

        Returns their products with `weights` (n, d + 1), and their traces with `inverse` (d + 1,).
        """


class Radial(Kernel):
    """A kernel that is a function of the distance alone."""

    @abstractmethod
    def profile(self, square: Floats) -> Floats:
        """The correlation at this squared distance."""

    @abstractmethod
    def decay(self, square: Floats) -> Floats:
        """Minus twice the derivative of the profile by the squared distance."""

    def correlation(self, a: Floats, b: Floats, coupling: float) -> Floats:
        return self.profile(squared_distances(a, b))

    def sensitivities(
        self, u: Floats, coupling: float, weights: Floats, inverse: Floats
    ) -> tuple[Floats, Floats]:
        # Each derivative is decay * (u_i - u_j)**2. Multiplied out, all axes take three products.
        decay, column = self.decay(squared_distances(u, u)), weights[:, None]
        moved = u**2 * (decay @ column) - 2 * u * (decay @ (column * u)) + decay @ (column * u**2)
        decay *= inverse
        traces = 2 * (decay.sum(axis=1) @ u**2 - (u * (decay @ u)).sum(axis=0))
        return np.column_stack([moved, 0 * weights]), np.append(traces, 0)


class Gaussian(Radial):
    """The squared exponential kernel, for functions with every derivative."""

    name, is_simplest = "gaussian", True

    def profile(self, square: Floats) -> Floats:
        return np.exp(np.maximum(-0.5 * square, -_FAR))

    def decay(self, square: Floats) -> Floats:
        return self.profile(square)


class Matern(Radial):
    """The Matern kernel of smoothness `derivatives` + 1/2, for 0 to 2 derivatives."""

    is_analytic, length_shift = False, 1.0

    def __init__(self, derivatives: int) -> None:
        self.derivatives, self.name = derivatives, f"matern {2 * derivatives + 1}/2"
        self.is_rough, self.allows_jumps = derivatives < 2, derivatives == 0

    def _scaled(self, square: Floats) -> Floats:
        return np.minimum(np.sqrt((2 * self.derivatives + 1) * square), _FAR)

    def profile(self, square: Floats) -> Floats:
        r = self._scaled(square)
        if self.derivatives == 0:
            return np.exp(-r)
        return (1 + r if self.derivatives == 1 else 1 + r * (1 + r / 3)) * np.exp(-r)

    def decay(self, square: Floats) -> Floats:
        r = self._scaled(square)
        if self.derivatives == 0:
            return np.exp(-r) / np.where(r > 0, r, np.inf)
        return (3 if self.derivatives == 1 else 5 / 3 * (1 + r)) * np.exp(-r)


class Additive(Kernel):
    """Smooth terms in one axis each, in pairs of axes, and so on: an ANOVA kernel.

    Each further axis in a term multiplies its variance by `coupling`. Where that is small, a few
    points say much about all axes at once.
    """

    name, length_shift, least_dim = "additive", -0.5, 2

    def _along(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        square = np.subtract.outer(a, b) ** 2
        return square, np.exp(np.maximum(-0.5 * square, -_FAR / 4))

    def _terms(self, a: Floats, b: Floats, coupling: float) -> Floats:
        """(prod(1 + coupling * k) - 1) / coupling over the axes' own kernels k."""
        terms = np.zeros((len(a), len(b)))
        for columns in zip(a.T, b.T, strict=True):
            terms += self._along(*columns)[1] * (1 + coupling * terms)
        return terms

    def correlation(self, a: Floats, b: Floats, coupling: float) -> Floats:
        origin = np.zeros((1, a.shape[1]))
        return self._terms(a, b, coupling) / self._terms(origin, origin, coupling)

    def sensitivities(
        self, u: Floats, coupling: float, weights: Floats, inverse: Floats
    ) -> tuple[Floats, Floats]:
        terms, moved, traces = self._terms(u, u, coupling), [], []
        product, total = (1 + coupling * terms) / terms[0, 0], np.zeros(terms.shape)
        for column in u.T:
            square, own = self._along(column, column)
            part = product * own / (1 + coupling * own)
            total += part
            square *= part
            moved.append(square @ weights)
            traces.append(np.vdot(square, inverse))
        total -= terms * (total[0, 0] / terms[0, 0])
        return np.column_stack([*moved, total @ weights]), np.r_[traces, np.vdot(total, inverse)]


# A search tries all of these, and keeps the likeliest. `Patch.refitted` says when there is one.
KERNELS: list[Kernel] = [Gaussian(), Matern(2), Matern(1), Matern(0), Additive()]
