"""The penalties of an edge-preserving inversion."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._core.checks import per_axis, positive, warn
from ..._core.layout import Layout
from ..._core.linalg import leading
from ...regularization import Cauchy, ModifiedCauchy, Penalty, Potential, flat
from ...solvers import IRLS

# μ over σ²: the fall in χ² that an edge between two cells must buy.
_EDGE_PRICE = 8.0


class Choice(NamedTuple):
    """What the user has given of σ, μ and δ, or what has been chosen in the end."""

    sigma: float | None
    mu: float | None
    delta: float | None


class Edges:
    """Prices the differences between neighbouring cells, beside the user's `further` penalties."""

    def __init__(
        self, layout: Layout, shared: bool, axis_weights: ArrayLike, further: list[Penalty]
    ) -> None:
        weights = per_axis("axis_weights", axis_weights, len(layout.grid))
        self._factors, self._further = [positive("axis_weights", w) for w in weights], further
        self._differences = flat(layout.dims, components=layout.components)
        if shared and len(layout.dims) == 1:
            self._differences.dimsd = (1, layout.components, *layout.grid)
        self._sharing = layout.components if shared else 1

    def price_for(self, sigma: float) -> float:
        """The μ that white noise calls for."""
        return _EDGE_PRICE * sigma**2 * self._sharing

    def stage(
        self, delta: float, price: float | NDArray, jump: float | None = None
    ) -> list[Penalty]:
        """The final potential, or with the size of a full `jump` the one that leads to it."""
        if jump is None:
            return self.penalties(ModifiedCauchy(delta), price)
        # This one keeps pushing on half-formed edges. A full jump costs `price` here too.
        return self.penalties(Cauchy(delta), price / math.log1p((jump / delta) ** 2))

    def penalties(self, potential: Potential, price: float | NDArray) -> list[Penalty]:
        """With one `price` for an edge, or one for each difference."""
        shape = self._differences.dimsd
        prices = np.reshape(price, shape) if np.ndim(price) else price
        weights = prices * leading(self._factors, np.empty(shape))
        shared = 1 if self._sharing > 1 else ()
        return [Penalty(self._differences, potential, weights, shared=shared), *self._further]


def warn_if_unfitted(solver: IRLS, sigma: float | None) -> None:
    """If the price of an edge was meant for far less than the data hold."""
    if sigma and (excess := math.sqrt(solver._noise_ratio(sigma))) > 2:
        warn(
            f"the residual is {excess:.1f} times `sigma`, so noise may have become edges; "
            "raise `sigma` to cover modelling errors too"
        )
