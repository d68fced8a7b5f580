"""A perfectly matched layer for wave equations of second order.

In the layer, ∂² along its normal becomes (1/s) ∂ (1/s) ∂ with s = 1 + σ / (α + ∂ₜ). Each side
adds the difference to a step already taken, so the interior pays nothing and corners need no
care. The recursion stays reciprocal between undamped cells: its adjoint is itself, run backwards.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from devito import Eq
from numpy.typing import NDArray

from .domain import LAYER, Domain
from .kernel import Values, aligned
from .stencil import HIGHEST_ORDER, curvature, first_difference, shifted
from .symbols import Symbols

# ∫σ dx / v across the layer. Far more than normal incidence needs, because waves that graze the
# layer, as they do along a line of shallow stations, get only its cosine.
_ATTENUATION = 30.0
_PROFILE_POWER = 3
# α h / v. It keeps a static field from drifting.
_SHIFT = 0.01
# Zeros on both sides of the layer's flux, for the widest stencil to read.
_HALO = HIGHEST_ORDER // 2


def _sides(ndim: int, free_surface: bool) -> Iterator[tuple[str, int, int]]:
    """Name, axis and outward direction. Depth comes first, while its row is still in cache."""
    for axis in reversed(range(ndim)):
        if not (free_surface and axis == ndim - 1):
            yield f"{axis}low", axis, -1
        yield f"{axis}high", axis, 1


def equations(
    s: Symbols, u: Any, gain: Any, scales: list[Any], order: int, free_surface: bool
) -> list[Any]:
    """Correct ``u⁺ = ... + gain Σ scale ∂²u`` in the layers."""
    return [
        equation
        for side, axis, outward in _sides(len(s.point), free_surface)
        for equation in _side_equations(s, u, gain, scales[axis], order, side, axis, outward)
    ]


def _side_equations(
    s: Symbols, u: Any, gain: Any, scale: Any, order: int, side: str, axis: int, outward: int
) -> list[Any]:
    normal = s.point[axis]
    start = normal.symbolic_min if outward < 0 else normal.symbolic_max - (LAYER - 1)
    flux = s.array(f"flux{side}", s.point)
    taps = list(enumerate(first_difference(order)))

    def sweep(name: str) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        """A loop over the layer: its indices in the domain and in the layer's own arrays."""
        point = list(s.point)
        point[axis] = s.span(f"{name}{side}", start, LAYER, parent=normal)
        return tuple(point), shifted(point, axis, -start)

    def stretch(name: str, value: Any, result: Any, point: Any, cell: Any) -> list[Any]:
        """result = (1/s − 1) value, by a recursive filter with one memory variable."""
        memory = s.array(f"{name}_memory{side}", s.point)[cell]
        weight, decay = (
            s.array(f"{name}_{part}{side}", [normal])[cell[axis]] for part in ("weight", "decay")
        )
        fresh, loops = s.local(f"{name}_fresh{side}"), (s.time, *point)
        return [
            Eq(fresh, weight * value, implicit_dims=loops),
            Eq(result, memory + fresh, implicit_dims=loops),
            Eq(memory, decay * result + fresh, implicit_dims=loops),
        ]

    point, cell = sweep("i")
    slope = sum(weight * u[s.now, *shifted(point, axis, outward * i)] for i, weight in taps)
    inner = stretch("inner", slope, flux[shifted(cell, axis, _HALO)], point, cell)

    point, cell = sweep("j")
    loops = (s.time, *point)
    divergence, correction = s.local(f"divergence{side}"), s.local(f"correction{side}")
    transposed = sum(weight * flux[shifted(cell, axis, _HALO - outward * i)] for i, weight in taps)
    bent = curvature(lambda at: u[s.now, *at], point, axis, order) + divergence
    ahead = u[s.now + 1, *point]
    return [
        *inner,
        Eq(divergence, -transposed, implicit_dims=loops),
        *stretch("outer", bent, correction, point, cell),
        Eq(ahead, ahead + gain[point] * scale * (divergence + correction), implicit_dims=loops),
    ]


def coefficients(domain: Domain, vp: NDArray, step: float, order: int, dtype: np.dtype) -> Values:
    """The filters of every side, for the velocity `vp` on the whole domain."""
    taps = first_difference(order)
    offsets = np.arange(len(taps))
    # The first difference is centred about half a cell outward of its index.
    centres = {"inner": taps @ offsets**2 / 2, "outer": 0.0}
    values = {}
    for side, axis, outward in _sides(domain.ndim, domain.free_surface):
        courant = vp.take(0 if outward < 0 else -1, axis).max() * step / domain.spacing[axis]
        for name, centre in centres.items():
            depth = (np.arange(LAYER)[::outward] + centre) / LAYER
            damping = courant * _ATTENUATION * (_PROFILE_POWER + 1) / LAYER * depth**_PROFILE_POWER
            # The trapezoidal rule is stable however strong the damping is.
            denominator = 2 + damping + courant * _SHIFT
            values[f"{name}_weight{side}"] = aligned(-damping / denominator, dtype)
            values[f"{name}_decay{side}"] = aligned(4 / denominator - 1, dtype)
    return values


def state_shapes(domain: Domain) -> dict[str, tuple[int, ...]]:
    """The arrays that the layers carry from step to step."""
    widths = {"flux": LAYER + 2 * _HALO, "inner_memory": LAYER, "outer_memory": LAYER}
    return {
        name + side: (*domain.shape[:axis], width, *domain.shape[axis + 1 :])
        for side, axis, _ in _sides(domain.ndim, domain.free_surface)
        for name, width in widths.items()
    }
