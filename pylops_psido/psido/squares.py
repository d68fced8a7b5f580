"""Non-negative even functions of direction, as sums of squares."""

from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from .._linalg import inverse_root
from . import harmonics


class Squares:
    """The square of an even series plus the square of an odd one, up to the even `degree`.

    Neither alone will do: cos²θ is the square of no even series. The two series' coefficients,
    the *roots*, lie along the last axis, and so do the harmonics of the result.
    """

    def __init__(self, ndim: int, degree: int) -> None:
        directions, weights = harmonics.quadrature(ndim, 2 * degree)
        self._to_harmonics = (weights * harmonics.harmonics(directions, degree)).T
        # On the sphere, the monomials of one degree span all lower harmonics of that parity.
        powers = [0] if ndim == 1 or not degree else [degree // 2, degree // 2 - 1]
        bases = [_monomials(directions, weights, power) for power in powers]
        ends = np.cumsum([len(basis) for basis in bases])
        self._series = [
            (slice(end - len(basis), end), basis) for basis, end in zip(bases, ends, strict=True)
        ]
        #: Roots of a function near 1. A series that started at zero would have no gradient.
        self.start = np.concatenate(
            [
                np.full(len(basis), 0.3 / np.sqrt(len(basis))) if power % 2 else basis @ weights
                for power, basis in zip(powers, bases, strict=True)
            ]
        )

    def __call__(self, roots: NDArray) -> NDArray:
        """The harmonics of the function with these roots."""
        values = sum((roots[..., part] @ basis) ** 2 for part, basis in self._series)
        return values @ self._to_harmonics

    def pull_back(self, roots: NDArray, gradient: NDArray) -> NDArray:
        """Turn a gradient with respect to the harmonics into one with respect to the roots."""
        slopes = 2 * gradient @ self._to_harmonics.T
        parts = [(slopes * (roots[..., part] @ basis)) @ basis.T for part, basis in self._series]
        return np.concatenate(parts, axis=-1)


def _monomials(directions: NDArray, weights: NDArray, power: int) -> NDArray:
    """Orthonormal combinations of the monomials of one degree, at the quadrature's directions."""
    factors = combinations_with_replacement(range(len(directions)), power)
    rows = np.array([directions[list(axes)].prod(axis=0) for axes in factors])
    return inverse_root(rows * weights @ rows.T) @ rows
