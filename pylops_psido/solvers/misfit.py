"""The data term of a regularized problem."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pylops import LinearOperator

from .._core.checks import finite_array, working_dtype
from .._core.data_space import DataSpace
from .._core.linalg import dot, peak, wide_product
from .._core.round_trip import RoundTrip
from .._core.rows import muted_rows
from ..cluster.stack import own_data, own_weights

# Samples are not noise if their χ² is so many standard deviations from its mean.
_UNLIKE_NOISE = 3
# A product of a unit vector that is smaller than this may have lost digits in float32.
_FAINT = 1e-28


class Squares(NamedTuple):
    """A squared misfit. It is kept in two parts, since either may dwarf the other."""

    reached: float
    #: That of the samples that the operator leaves at zero, and how many of them hold data.
    ignored: float = 0.0
    samples: float = 0.0

    @property
    def total(self) -> float:
        """Of all samples."""
        return self.reached + self.ignored


class Misfit:
    """``‖weights (F x − d)‖²``, in float64 outside F."""

    def __init__(
        self, F: LinearOperator, d: ArrayLike, weights: ArrayLike | None, space: DataSpace
    ) -> None:
        self.F, self.space = F, space
        self.data, self.weights = own_data(d, F, space), own_weights(weights, F, space)
        self.dtype = self.data.dtype
        self.rounding = float(np.finfo(working_dtype(F)).eps)
        self._weighted = self.weights * self.data.astype(float)
        #: Samples that are exactly zero were muted, and hold no noise.
        self.count = int(self.space.sum(int(np.count_nonzero(self._weighted))))
        self.norm = self.space.norm(self._weighted)
        self._largest = peak(np.asarray(self.weights)) ** 2
        self._muted, self._round_trip = muted_rows(F), RoundTrip(F)

    def residual(self, x: NDArray) -> tuple[NDArray, NDArray]:
        """The weighted ``d − F x``, and where ``F x`` is zero.

        A start from zero needs no product.
        """
        if not x.any():
            return self._weighted, self._muted
        predicted = self._forward(x)
        return self._weighted - predicted, predicted == 0

    def squares(self, residual: NDArray | None, unreached: NDArray) -> Squares:
        """The misfit of a `residual`; by default, of the model zero."""
        residual = self._weighted if residual is None else residual
        reached, ignored = residual[~unreached], residual[unreached]
        sums = dot(reached, reached), dot(ignored, ignored), int(np.count_nonzero(ignored))
        return Squares(*map(self.space.sum, sums))

    def start(self, x: NDArray) -> tuple[Squares, NDArray]:
        """The misfit at `x`, and minus half its gradient."""
        residual, unreached = self.residual(x)
        return self.squares(residual, unreached), self.adjoint(residual)

    def adjoint(self, values: NDArray) -> NDArray:
        """The image of `values` under the weighted operator's adjoint."""
        # Huge muted samples would push all others out of the range of float32.
        weighted = np.where(self._muted, 0, self.weights * values)
        with self.space.guarded():
            image = wide_product(self.F.rmatvec, weighted, self.F.dtype, "F.H @ r")
        return self.space.sum(image)

    def normal(self, x: NDArray) -> NDArray:
        """Half the Hessian times `x`."""
        with self.space.guarded():
            image = self._normal(x, self._round_trip)
            # A fused product cannot scale the data, and the square of a weak operator underflows.
            if self._round_trip.fused and abs(image).max() < _FAINT * self._largest * peak(x):
                image = self._normal(x, RoundTrip(self.F, fuse=False))
        return self.space.sum(image)

    def _normal(self, x: NDArray, round_trip: RoundTrip) -> NDArray:
        weights, size = np.broadcast_to(self.weights, self.data.shape), self._largest

        def respond(rows: slice, data: NDArray) -> NDArray:
            nonlocal size
            weighted = weights[rows] ** 2 * finite_array("F @ x", data)
            size = size if round_trip.fused else peak(weighted)
            return (weighted / size).astype(working_dtype(self.F))

        image = wide_product(lambda unit: round_trip(unit, respond), x, self.F.dtype, "F.H @ r")
        return size * image

    def chi_squared(self, squares: Squares, sigma: float) -> tuple[float, float]:
        """χ² and its mean, N. Samples out of the operator's reach count only if they are noise."""
        ignored, count = squares.ignored / sigma**2, squares.samples
        if abs(ignored - count) > _UNLIKE_NOISE * math.sqrt(2 * count) and count < self.count:
            return squares.reached / sigma**2, self.count - count
        return squares.total / sigma**2, self.count

    def _forward(self, x: NDArray) -> NDArray:
        with self.space.guarded():
            return self.weights * wide_product(self.F.matvec, x, self.F.dtype, "F @ x")


def is_at_noise(chi_squared: float, count: float) -> bool:
    """Whether χ² is within its standard deviation, √(2N), of its mean, N."""
    return abs(chi_squared - count) <= math.sqrt(2 * count)
