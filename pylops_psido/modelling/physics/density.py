"""Variable density along each axis, for fields that are scaled by β = ρ^(-1/2).

With u = β p, the derivative β ∂p is ∂u − A u, and ∂(β² ∂p) / β is ∂²u − V u. The *slope* A is
∂β / β, and the *potential* V is ∂²β / β. Beside a sharp jump, the first stencil taken twice
outweighs the second, and waves would grow. So mixed derivatives get a *weight*, which is a little
under 1 there: 0.9 where the density doubles.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, cholesky_banded
from scipy.ndimage import convolve1d, correlate1d

from ...acquisition import Medium
from ..engine.domain import Domain
from ..engine.interface import Expression, Region, TimeStep, density, second_difference
from ..engine.stencil import centred_weights
from .stiffness import mixed_order

# The weight fails a little before the potential does, at jumps of over tenfold.
_CAUTION = 1.3


class Terms(NamedTuple):
    """The potentials and the slopes along each axis, and the weight."""

    potential: list[Expression]
    slope: list[Expression]
    weight: Expression


class Density:
    """That of one medium. It has slopes and a weight only for `mixed` derivatives.

    Attributes
    ----------
    region : Region
        The cells in which a change inside the model changes the terms.
    """

    def __init__(self, domain: Domain, medium: Medium, surroundings: Medium, mixed: bool) -> None:
        self._domain, self._mixed = domain, mixed
        self.region = Region("wider", margin=domain.order // 2 * (1 + mixed))
        beta = domain.extend(density(medium), density(surroundings)) ** -0.5
        self.beta, self._values = beta.astype(domain.dtype), {}
        if np.ptp(beta):
            require_stable_density(beta, domain.order, _CAUTION if mixed else 1)
            for name, weights, axis in self._stencils():
                self._values[name] = correlate1d(beta, weights, axis, mode="nearest") / beta
            if mixed:
                potentials = enumerate(self.values.potential)
                self._values["weight"] = 1 / (1 + sum(self._near(v**2, k) for k, v in potentials))

    @property
    def values(self) -> Terms:
        """As arrays; as plain numbers if the density is constant."""
        return self._terms(self._values)

    def coefficients(self, step: TimeStep) -> Terms:
        """The same as fields of the time step."""
        fields = {name: step.coefficient(name, each) for name, each in self._values.items()}
        self._values = {name: step.coefficients[name] for name in fields}
        return self._terms(fields)

    def contrasts(self, step: TimeStep) -> Terms:
        """Their changes. That of the weight is relative."""
        names = [name for name, *_ in self._stencils()] + ["weight"] * self._mixed
        return self._terms({name: step.contrast(f"d_{name}") for name in names})

    def set_contrasts(self, contrasts: Mapping[str, NDArray], change: NDArray) -> None:
        """For this relative change of the density."""
        half, (potentials, _, weight) = self._domain.embed(change / 2), self.values
        for name, weights, axis in self._stencils():
            spread = correlate1d(half * self.beta, weights, axis, mode="constant") / self.beta
            contrasts[f"d_{name}"][...] = half * self._values.get(name, 0) - spread
        for k, potential in enumerate(potentials if np.ndim(weight) else ()):
            roughening = self._near(potential * contrasts[f"d_potential{k}"], k)
            contrasts["d_weight"][...] -= 2 * weight * roughening

    def to_model(self, images: Mapping[str, NDArray]) -> NDArray:
        """The adjoint of `set_contrasts`. It overwrites the images."""
        half, (potentials, _, weight) = np.zeros_like(self.beta), self.values
        for k, potential in enumerate(potentials if np.ndim(weight) else ()):
            roughening = self._near(weight * images["d_weight"], k)
            images[f"d_potential{k}"][...] -= 2 * potential * roughening
        for name, weights, axis in self._stencils():
            image = images[f"d_{name}"]
            spread = self.beta * convolve1d(image / self.beta, weights, axis, mode="constant")
            half += image * self._values.get(name, 0) - spread
        return self._domain.extract(half) / 2

    def _stencils(self) -> Iterator[tuple[str, NDArray, int]]:
        for axis, h in enumerate(self._domain.spacing):
            yield f"potential{axis}", second_difference(self._domain.order) / h**2, axis
            if self._mixed:
                yield f"slope{axis}", centred_weights(mixed_order(self._domain.order)) / h, axis

    def _near(self, squares: NDArray, axis: int) -> NDArray:
        """The mean of squared potentials over a stencil, without units. Wide ones need more."""
        order, h = self._domain.order, self._domain.spacing[axis]
        window = np.hanning(order + 3)[1:-1]
        scale = max(order / 8, 1) ** 2 * h**4 / window.sum()
        return correlate1d(squares, scale * window, axis, mode="constant")

    def _terms(self, named: Mapping[str, Expression]) -> Terms:
        potential, slope = (
            [named.get(f"{name}{axis}", 0) for axis in range(self._domain.ndim)]
            for name in ("potential", "slope")
        )
        return Terms(potential, slope, named.get("weight", 1))


def require_stable_density(beta: NDArray, order: int, caution: float = 1) -> None:
    """Refuse a density for which −∂² + ∂²β / β is indefinite along some grid line.

    Wide stencils have negative weights, and across a large enough jump those win, so that the
    field grows whatever the time step. The test is made on β to the power `caution`.
    """
    weights = second_difference(order)
    for axis in range(beta.ndim):
        lines = np.moveaxis(beta**caution, axis, -1)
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
