"""Which cells may change, and how far."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import broadcast, finite_array, warn
from ...acquisition import Medium
from ...acquisition.medium import check_velocity_unit

# By default the velocity stays within these multiples of the start's least and largest.
_LEAST, _MOST = 0.6, 1.6
# Water has a speed in this range, in m/s, and one that is uniform to this share.
_WATER, _UNIFORM = (1400.0, 1600.0), 1e-3
# A thinner layer, in cells, is the top of a gradient.
_THINNEST = 3


class Limits(NamedTuple):
    """All on the medium's grid."""

    free: NDArray
    low: NDArray
    high: NDArray
    #: Those of the bounds that are defaults.
    defaults: tuple[NDArray, ...]
    notes: tuple[str, ...]

    @classmethod
    def of(cls, medium: Medium, bounds: Any, fixed: Any) -> "Limits":
        """From the arguments of these names."""
        held, origin = _held(medium, fixed)
        if held.all():
            raise ValueError("`fixed` leaves no cell to invert for; it marks those that are kept")
        low, high = _bounds(medium, bounds)
        if outside := np.count_nonzero(~held & ((medium.vp < low) | (medium.vp > high))):
            warn(f"{outside} cells of `medium` lie outside `bounds`, and are moved inside")
        notes = f"fixed: {origin}", f"bounds: {low.min():.0f} to {high.max():.0f} m/s"
        pairs = zip((low, high), (None, None) if bounds is None else bounds, strict=True)
        return cls(~held, low, high, tuple(each for each, given in pairs if given is None), notes)

    def pinned(self, vp: NDArray) -> float:
        """The share of the free cells that lie on a default bound."""
        return sum(float(np.mean((vp == bound)[self.free])) for bound in self.defaults)

    def applied(self, vp: NDArray, step: NDArray) -> NDArray:
        """The velocity after this step in its logarithm."""
        return np.where(self.free, np.clip(vp * np.exp(step), self.low, self.high), vp)


def _bounds(medium: Medium, bounds: Any) -> tuple[NDArray, NDArray]:
    bounds = (None, None) if bounds is None else bounds
    if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
        raise ValueError(f"`bounds` must be (least, largest) in m/s, got {bounds!r}")
    defaults = _LEAST * medium.vp.min(), _MOST * medium.vp.max()
    low, high = (
        broadcast("bounds", usual if each is None else each, medium.shape)
        for each, usual in zip(bounds, defaults, strict=True)
    )
    check_velocity_unit("bounds", high.max())
    if (low > high).any() or low.min() < 0:
        raise ValueError("`bounds` must be (least, largest), in this order and not negative")
    if medium.vs is not None:  # a Medium refuses a vp that is not above it
        low = np.maximum(low, np.nextafter(medium.vs, np.inf))
    return low, np.maximum(high, low)


def _held(medium: Medium, fixed: Any) -> tuple[NDArray, str]:
    if fixed is None or fixed is True:
        water = _water(medium.vp)
        depths = medium.origin[-1] + medium.spacing[-1] * (water.sum(axis=-1) - 1)
        span = " to ".join(dict.fromkeys(f"{each:.6g}" for each in (depths.min(), depths.max())))
        return water, f"water down to {span} m" if water.any() else "nothing, as no water was found"
    if fixed is False:
        return np.zeros(medium.shape, bool), "nothing"
    given = finite_array("fixed", fixed)
    if given.ndim == 0:
        depths = medium.origin[-1] + medium.spacing[-1] * np.arange(medium.shape[-1])
        return np.broadcast_to(depths <= given, medium.shape), f"all down to {given:g} m"
    if given.shape != medium.shape or not np.isin(given, (0, 1)).all():
        raise ValueError(
            f"`fixed` must be a depth in m, or a mask of True and False with the shape "
            f"{medium.shape}; got an array of {given.dtype} with the shape {given.shape}"
        )
    return given.astype(bool), "as given"


def _water(vp: NDArray) -> NDArray:
    """The uniform top layer of each column, if it has the speed of water and a floor."""
    top = vp[..., :1]
    layer = np.logical_and.accumulate(abs(vp / top - 1) < _UNIFORM, axis=-1)
    wet = (top > _WATER[0]) & (top < _WATER[1]) & ~layer[..., -1:]
    return layer & wet & (layer.sum(axis=-1, keepdims=True) >= _THINNEST)
