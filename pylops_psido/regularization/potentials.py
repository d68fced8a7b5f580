"""Functions φ(t) that penalize a value t, each with the weight that reweighting needs."""

from dataclasses import dataclass, fields
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from .._core.checks import positive


@runtime_checkable
class Potential(Protocol):
    """What `irls` asks of a potential. Any object with these two methods will do.

    The weight must be finite and not negative, and positive at zero.
    The cost never rises if φ is even and its weight does not grow with ``|t|``.

    Examples
    --------
    >>> class Welsch:
    ...     def value(self, t):
    ...         return 1 - np.exp(-(t**2))
    ...
    ...     def weight(self, t):
    ...         return np.exp(-(t**2))
    >>> isinstance(Welsch(), psi.regularization.Potential)
    True
    """

    def value(self, t: NDArray) -> NDArray:
        """φ(t), element by element."""

    def weight(self, t: NDArray) -> NDArray:
        """φ'(t) / 2t, which must be finite at zero."""


@dataclass(frozen=True)
class _Scaled:
    def __post_init__(self) -> None:
        for field in fields(self):
            positive(field.name, getattr(self, field.name))


@dataclass(frozen=True)
class Quadratic:
    """t²: least squares, which blurs edges."""

    def value(self, t: NDArray) -> NDArray:
        """φ(t)."""
        return np.square(t)

    def weight(self, t: NDArray) -> NDArray:
        """φ'(t) / 2t."""
        return np.ones_like(t, float)


@dataclass(frozen=True)
class Huber(_Scaled):
    """t² up to δ, and ``2δ|t| − δ²`` beyond. It is convex.

    Parameters
    ----------
    delta : float
        δ, in the unit of t.
    """

    delta: float

    def value(self, t: NDArray) -> NDArray:
        """φ(t)."""
        inner = np.minimum(np.abs(t), self.delta)
        return inner * (2 * np.abs(t) - inner)

    def weight(self, t: NDArray) -> NDArray:
        """φ'(t) / 2t."""
        return self.delta / np.maximum(np.abs(t), self.delta)


@dataclass(frozen=True)
class L1(_Scaled):
    """``|t|``, the exponential prior; on `flat`, total variation. It is convex.

    Parameters
    ----------
    epsilon : float, optional
        Below this size, in the unit of t, a parabola rounds off the corner.
    """

    epsilon: float = 1e-6

    def value(self, t: NDArray) -> NDArray:
        """φ(t)."""
        return (Huber(self.epsilon).value(t) / self.epsilon + self.epsilon) / 2

    def weight(self, t: NDArray) -> NDArray:
        """φ'(t) / 2t."""
        return Huber(self.epsilon).weight(t) / (2 * self.epsilon)


@dataclass(frozen=True)
class Cauchy(_Scaled):
    """``log(1 + t²/δ²)``, which hardly shrinks large values.

    Parameters
    ----------
    delta : float
        δ, in the unit of t.
    """

    delta: float

    def value(self, t: NDArray) -> NDArray:
        """φ(t)."""
        return np.log1p(np.square(t / self.delta))

    def weight(self, t: NDArray) -> NDArray:
        """φ'(t) / 2t."""
        return 1 / (self.delta**2 + np.square(t))


@dataclass(frozen=True)
class ModifiedCauchy(_Scaled):
    """``t² / (δ² + t²)``, which counts the values well above δ and does not shrink them at all.

    Parameters
    ----------
    delta : float
        δ, in the unit of t.
    """

    delta: float

    def value(self, t: NDArray) -> NDArray:
        """φ(t)."""
        return np.square(t) / (self.delta**2 + np.square(t))

    def weight(self, t: NDArray) -> NDArray:
        """φ'(t) / 2t."""
        return np.square(self.delta / (self.delta**2 + np.square(t)))
