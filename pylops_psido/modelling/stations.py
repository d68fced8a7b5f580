"""Sources and receivers anywhere between grid points, by Kaiser-windowed sinc interpolation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from devito import Dimension, Eq, Inc
from numpy.typing import NDArray
from scipy.special import i0

from .domain import STATION_RADIUS, Domain
from .kernel import Values, aligned, aligned_zeros
from .symbols import Symbols

#: Cells along each axis of a footprint.
WIDTH = 2 * STATION_RADIUS
# For this width it keeps the error near 0.1% down to four cells a wavelength.
_KAISER = 6.31


@dataclass(frozen=True)
class Footprints:
    """The cells that stations touch, and the weight of each."""

    corners: NDArray  # (n, ndim)
    weights: NDArray  # (n, 8, 8) in 2D

    @classmethod
    def at(cls, domain: Domain, coordinates: NDArray, scale: NDArray) -> "Footprints":
        """Interpolate the wavefield times the field `scale` to positions in m, ``(ndim, n)``."""
        position = domain.locate(coordinates)
        corners = np.floor(position).astype(int) - (STATION_RADIUS - 1)
        cells = corners[..., None] + np.arange(WIDTH)
        distance = cells - position[..., None]
        window = i0(_KAISER * np.sqrt(1 - (distance / STATION_RADIUS) ** 2)) / i0(_KAISER)
        sinc = window * np.sinc(distance)
        if domain.free_surface:
            sinc[-1] = _folded(sinc[-1], cells[-1] - domain.first[-1])

        def across(rows: NDArray, axis: int) -> NDArray:
            return np.expand_dims(rows[axis], [1 + i for i in range(domain.ndim) if i != axis])

        weights = scale[tuple(across(cells, axis) for axis in range(domain.ndim))]
        for axis in range(domain.ndim):
            weights = weights * across(sinc, axis)
        return cls(aligned(corners.T, np.int32), aligned(weights, scale.dtype))

    @classmethod
    def none(cls, ndim: int, dtype: np.dtype) -> "Footprints":
        """No station at all."""
        shape = (0,) + (WIDTH,) * ndim
        return cls(aligned_zeros((0, ndim), np.int32), aligned_zeros(shape, dtype))

    def __len__(self) -> int:
        return len(self.corners)

    def values(self, role: str, traces: NDArray) -> Values:
        """Make these stations "emit" or "record" `traces`, of shape ``(nsteps, n)``."""
        return {
            f"{role}_corners": self.corners,
            f"{role}_weights": self.weights,
            f"{role}_traces": traces,
            f"{role}_m": 0,
            f"{role}_M": len(self) - 1,
        }


def _folded(weights: NDArray, depths: NDArray) -> NDArray:
    """For a field that is odd about depth 0, the same sum from the cells below it alone."""
    images = depths[:, :, None] == -depths[:, None, :]
    return (depths > 0) * (weights - np.einsum("nij,nj->ni", images, weights))


def _terms(s: Symbols, role: str) -> tuple[Any, tuple[Any, ...], list[Any], Any, Any]:
    station = Dimension(role)
    axes = range(len(s.point))
    taps = tuple(s.span(f"{role}_tap{axis}", 0, WIDTH) for axis in axes)
    corners = s.array(f"{role}_corners", [station, "axis"], np.int32)
    cell = [corners[station, axis] + taps[axis] for axis in axes]
    weight = s.array(f"{role}_weights", [station, *taps])[station, *taps]
    sample = s.array(f"{role}_traces", [s.time, station])[s.time, station]
    return station, taps, cell, weight, sample


def emit(s: Symbols, u: Any) -> list[Any]:
    """Add the stations' samples of this step to the next level of `u`."""
    station, taps, cell, weight, sample = _terms(s, "emit")
    # Footprints overlap. Devito keeps an Eq serial, where an Inc would get slow atomics.
    ahead = u[s.now + 1, *cell]
    return [Eq(ahead, ahead + weight * sample, implicit_dims=(s.time, station, *taps))]


def record(s: Symbols, u: Any) -> list[Any]:
    """Sample the current level of `u` at the stations."""
    station, taps, cell, weight, sample = _terms(s, "record")
    term = weight * u[s.now, *cell]
    # Unrolling the first axis leaves one vector product for each row of the footprint.
    rows = sum(term.subs(taps[0], row) for row in range(WIDTH))
    total = s.local("total")
    return [
        Eq(total, 0, implicit_dims=(s.time, station)),
        Inc(total, rows, implicit_dims=(s.time, station, *taps[1:])),
        Eq(sample, total),
    ]
