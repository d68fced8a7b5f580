"""Variable density along each axis, for fields that are scaled by β = ρ^(-1/2).

With u = β p, the derivative β ∂p is ∂u − A u, and ∂(β² ∂p) / β is ∂²u − V u. The *slope* A is
∂β / β, and the *potential* V is ∂²β / β.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, cholesky_banded
from scipy.ndimage import convolve1d, correlate1d

from ...acquisition import Medium
from ..engine.domain import Domain
from ..engine.interface import Expression, TimeStep, density, second_difference
from ..engine.stencil import centred_weights

#: A field for each axis.
ByAxis = list[Expression]


class Density:
    """The potentials of a medium and, if there are `mixed` derivatives, its slopes."""

    def __init__(self, domain: Domain, medium: Medium, surroundings: Medium, mixed: bool) -> None:
        self._domain, self._mixed = domain, mixed
        beta = domain.extend(density(medium), density(surroundings)) ** -0.5
        self.beta, self._values = beta.astype(domain.dtype), {}
        if np.ptp(beta):
            require_stable_density(beta, domain.order)
            for name, weights, axis in self._stencils():
                self._values[name] = correlate1d(beta, weights, axis, mode="nearest") / beta

    def potentials(self) -> list[NDArray]:
        """Along each axis."""
        return self._by_axis(self._values)[0]

    def coefficients(self, step: TimeStep) -> tuple[ByAxis, ByAxis]:
        """The potentials and the slopes, which are plain zeros if the density is constant."""
        fields = {name: step.coefficient(name, each) for name, each in self._values.items()}
        self._values = {name: step.coefficients[name] for name in fields}
        return self._by_axis(fields)

    def contrasts(self, step: TimeStep) -> tuple[ByAxis, ByAxis]:
        """Their changes."""
        return self._by_axis({name: step.contrast(f"d_{name}") for name, *_ in self._stencils()})

    def set_contrasts(self, contrasts: Mapping[str, NDArray], change: NDArray) -> None:
        """For this relative change of the density."""
        half = self._domain.embed(change / 2)
        for name, weights, axis in self._stencils():
            spread = correlate1d(half * self.beta, weights, axis, mode="constant") / self.beta
            contrasts[f"d_{name}"][...] = half * self._values.get(name, 0) - spread

    def to_model(self, images: Mapping[str, NDArray]) -> NDArray:
        """The adjoint of `set_contrasts`."""
        half = np.zeros_like(self.beta)
        for name, weights, axis in self._stencils():
            image = images[f"d_{name}"]
            spread = self.beta * convolve1d(image / self.beta, weights, axis, mode="constant")
            half += image * self._values.get(name, 0) - spread
        return self._domain.extract(half) / 2

    def _stencils(self) -> Iterator[tuple[str, NDArray, int]]:
        for axis, h in enumerate(self._domain.spacing):
            yield f"potential{axis}", second_difference(self._domain.order) / h**2, axis
            if self._mixed:
                yield f"slope{axis}", centred_weights(self._domain.order) / h, axis

    def _by_axis(self, named: Mapping[str, Expression]) -> tuple[ByAxis, ByAxis]:
        axes = range(self._domain.ndim)
        potentials = [named.get(f"potential{axis}", 0) for axis in axes]
        return potentials, [named.get(f"slope{axis}", 0) for axis in axes]


def require_stable_density(beta: NDArray, order: int) -> None:
    """Refuse a density for which −∂² + ∂²β / β is indefinite along some grid line.

    Wide stencils have negative weights, and across a large enough jump those win, so that the
    field grows whatever the time step.
    """
    weights = second_difference(order)
    for axis in range(beta.ndim):
        lines = np.moveaxis(beta, axis, -1)
        bands = np.zeros((order // 2 + 1, *lines.shape))
        bands[0] = correlate1d(lines, weights, mode="nearest") / lines - weights[order // 2]
        for offset in range(1, len(bands)):
            bands[offset, ..., :-offset] = -weights[order // 2 + offset]
        try:
            cholesky_banded(bands.reshape(len(bands), -1), lower=True, check_finite=False)
        except LinAlgError:
            raise ValueError(
                f"`rho` jumps too sharply for a stable stencil of order {order}: it spans "
                f"{beta.max() ** -2:g} to {beta.min() ** -2:g} kg/m³. Smooth its logarithm over "
                "a few cells, remove any air from the model, or use space_order=2"
            ) from None
