"""The absorbing layer: a perfectly matched layer (PML), for any physics.

In a layer, each ∂ along its normal becomes (1/s) ∂ with s = 1 + σ / (α + ∂ₜ). Each side adds the
difference to a step already taken, so the interior pays nothing and corners need no care. The
recursion stays reciprocal between undamped cells: its adjoint is itself, run backwards.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from devito import Eq
from numpy.typing import NDArray

from .domain import LAYER, VECTOR, Domain
from .expressions import Statement, second_derivative
from .kernel import Values, aligned
from .loops import Tile
from .stencil import Indexed, centred_difference, first_difference, shifted

# ∫σ dx / v across the layer. Far more than normal incidence needs, because waves that graze the
# layer, as they do along a line of shallow stations, get only its cosine.
_ATTENUATION = 30.0
_PROFILE_POWER = 3
# α h / v. It keeps a static field from drifting.
_SHIFT = 0.01
# The rate of friction at the outer edge, times h / v.
_FRICTION = 6.0
_FRICTION_POWER = 8
# Ratios of the least to the largest μ along a side, at which it gets all the friction and none.
_GUIDING = 0.25, 0.7
# Zeros on both sides of a flux, for a stencil to read. They keep it aligned.
_FLUX_HALO = VECTOR


@dataclass(frozen=True)
class Side:
    """The layer at one end of an axis."""

    axis: int
    outward: int

    def __str__(self) -> str:
        return f"{self.axis}{'low' if self.outward < 0 else 'high'}"


def sides(ndim: int, free_surface: bool) -> Iterator[Side]:
    """Depth comes first, while its row is still in cache."""
    for axis in reversed(range(ndim)):
        if not (free_surface and axis == ndim - 1):
            yield Side(axis, -1)
        yield Side(axis, 1)


class Layer:
    """A loop over one side. `point` indexes the domain, and `cell` the layer's own arrays."""

    def __init__(self, tile: Tile, side: Side, name: str) -> None:
        self._loops, self._tile, self._side = tile.loops, tile, side
        self.point, start = tile.layer(f"{name}{side}", side.axis, side.outward)
        self.cell = shifted(self.point, side.axis, -start)

    def assign(self, target: Any, value: Any) -> Any:
        """An equation inside this loop."""
        return Eq(target, value, implicit_dims=(self._loops.time, self._tile.loop, *self.point))

    def stretch(self, name: str, profile: str, value: Any) -> tuple[list[Any], Any]:
        """The equations of a recursive filter, and its result (1/s − 1) value."""
        memory = self._array(f"{name}_memory")
        fresh, result = (self._loops.local(f"{name}_{part}{self._side}") for part in ("in", "out"))
        return [
            self.assign(fresh, self._profile(f"{profile}_weight") * value),
            self.assign(result, memory + fresh),
            self.assign(memory, self._profile(f"{profile}_decay") * result + fresh),
        ], result

    def flux(self, name: str, field: Indexed, order: int) -> list[Any]:
        """The inner half of (1/s) ∂ (1/s) ∂, which needs a loop before `stretch_second`."""
        axis = self._side.axis
        slope = sum(weight * field(shifted(self.point, axis, i)) for i, weight in self._taps(order))
        equations, change = self.stretch(f"{name}_flux", "flux", slope)
        return [*equations, self.assign(self._array(f"{name}_flux", _FLUX_HALO), change)]

    def stretch_second(self, name: str, field: Indexed, order: int) -> tuple[list[Any], Any]:
        """Like `stretch`, for the second difference of `field`."""
        divergence = self._loops.local(f"{name}_divergence{self._side}")
        terms = (w * self._array(f"{name}_flux", _FLUX_HALO - i) for i, w in self._taps(order))
        inner = centred_difference(field, self.point, self._side.axis, order) + divergence
        equations, change = self.stretch(name, "node", inner)
        return [self.assign(divergence, -sum(terms)), *equations], divergence + change

    def damp(self, current: Any, previous: Any) -> Any:
        """Friction: slow a field down, by moving its previous level towards the current one."""
        return self.assign(previous, previous + self._profile("friction") * (current - previous))

    def _taps(self, order: int) -> list[tuple[int, float]]:
        return [(self._side.outward * i, w) for i, w in enumerate(first_difference(order))]

    def _array(self, name: str, offset: int = 0) -> Any:
        array = self._loops.array(f"{name}{self._side}", self._loops.point)
        return array[shifted(self.cell, self._side.axis, offset)]

    def _profile(self, name: str) -> Any:
        axis = self._side.axis
        return self._loops.array(f"{name}{self._side}", [self._loops.point[axis]])[self.cell[axis]]


def shapes(domain: Domain, statement: Statement) -> tuple[Values, Values]:
    """Those of the filters' memories that `Layer` uses for a statement, and of its fluxes."""
    memories, fluxes = {}, {}
    for side in sides(domain.ndim, domain.free_surface):
        before, after = domain.shape[: side.axis], domain.shape[side.axis + 1 :]
        for name, term in statement.stretched(side.axis).items():
            memories[f"{name}_memory{side}"] = (*before, LAYER, *after)
            if term.func == second_derivative:
                memories[f"{name}_flux_memory{side}"] = (*before, LAYER, *after)
                fluxes[f"{name}_flux{side}"] = (*before, LAYER + 2 * _FLUX_HALO, *after)
    return memories, fluxes


def filters(domain: Domain, vp: NDArray, step: float) -> Values:
    """The coefficients of every side, for the velocity `vp` on the whole domain."""
    values, dtype, taps = {}, domain.dtype, first_difference(domain.order)
    flux_centre = taps @ np.arange(len(taps)) ** 2 / 2  # about half a cell
    for side in sides(domain.ndim, domain.free_surface):
        courant = _courant(domain, vp, step, side)
        # Each profile lies so many cells outward of its index.
        centres = {"node": 0, "half": side.outward / 2, "flux": flux_centre}
        for name, centre in centres.items():
            depth = (np.arange(LAYER)[:: side.outward] + centre).clip(0) / LAYER
            damping = courant * _ATTENUATION * (_PROFILE_POWER + 1) / LAYER * depth**_PROFILE_POWER
            # The trapezoidal rule is stable however strong the damping is.
            denominator = 2 + damping + courant * _SHIFT
            values[f"{name}_weight{side}"] = aligned(-damping / denominator, dtype)
            values[f"{name}_decay{side}"] = aligned(4 / denominator - 1, dtype)
    return values


def friction(domain: Domain, vp: NDArray, mu: NDArray, step: float) -> tuple[Values, NDArray]:
    """The share of the velocity that `Layer.damp` takes in a step, and a factor for the forces.

    A layer amplifies guided waves whose phase and energy run opposite ways. Those need a strong
    contrast in the shear modulus `mu` along it. Friction near its outer edge holds them down, but
    reflects waves that graze the layer, so only such sides get it. The factor centres the friction
    in time, so that it leaves the stable step as it is.
    """
    values, kept = {}, np.ones(domain.shape)
    for side in sides(domain.ndim, domain.free_surface):
        depth = np.arange(LAYER)[:: side.outward] / LAYER
        edge = _edge(mu, side)
        need = np.interp(edge.min() / edge.max(), _GUIDING, (1, 0)) if edge.any() else 0
        rate = need * _FRICTION * _courant(domain, vp, step, side)
        share = -np.expm1(-rate * depth**_FRICTION_POWER)
        values[f"friction{side}"] = aligned(share, domain.dtype)
        start = domain.first[side.axis] if side.outward < 0 else domain.last[side.axis] + 1 - LAYER
        np.moveaxis(kept, side.axis, -1)[..., start : start + LAYER] *= 1 - share
    return values, (1 + kept) / 2


def _courant(domain: Domain, vp: NDArray, step: float, side: Side) -> float:
    return _edge(vp, side).max() * step / domain.spacing[side.axis]


def _edge(field: NDArray, side: Side) -> NDArray:
    return field.take(0 if side.outward < 0 else -1, side.axis)
