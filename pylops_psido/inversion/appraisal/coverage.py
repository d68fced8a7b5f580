"""The dips and wavelengths in a point-spread function."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# The point-spread function is faded out over so many dominant wavelengths: a standard deviation.
_WINDOW = 2.5
# The wavelengths run from two cells up to so many dominant ones.
_LONGEST, _COUNT = 8, 64
_DIPS = np.radians(np.arange(-90, 91, 2))


@dataclass(frozen=True, eq=False, repr=False)
class Coverage:
    """What `Appraisal.coverage` returns."""

    dips: NDArray
    wavelengths: NDArray
    recovered: NDArray

    @property
    def dip_range(self) -> tuple[float, float]:
        """The least and the greatest dip with at least half the widest band of wavenumbers."""
        return _span(self.dips, self.recovered @ (1 / self.wavelengths))

    @property
    def wavelength_range(self) -> tuple[float, float]:
        """The shortest and the longest that come back at least half as well as the best."""
        return _span(self.wavelengths, self.recovered.max(axis=0))

    def __repr__(self) -> str:
        (least, most), (short, long) = np.degrees(self.dip_range), self.wavelength_range
        return (
            f"Coverage(dips {least:.0f}° to {most:.0f}°, wavelengths {short:.3g} to {long:.3g}, "
            f"at best {self.recovered.max():.0%} recovered)"
        )


def coverage_of(
    spread: NDArray, cell: Sequence[int], spacing: Sequence[float], dominant: float, azimuth: float
) -> Coverage:
    """From the Fourier transform of the `spread` of a point in this `cell`, around it."""
    reach, steps = _WINDOW * dominant, np.array(spacing)
    offsets = [(np.arange(n) - i) * h for n, i, h in zip(spread.shape, cell, steps, strict=True)]
    near = [abs(each) <= 3 * reach for each in offsets]
    offsets = [each[kept] for each, kept in zip(offsets, near, strict=True)]
    window = functools.reduce(np.multiply.outer, (np.exp(-0.5 * (x / reach) ** 2) for x in offsets))
    local = window * spread[np.ix_(*near)]

    dips = _DIPS if spread.ndim > 1 else np.zeros(1)
    # A reflector that deepens towards +x has a normal that leans back. The axes are (y, x, z).
    sideways = [np.sin(azimuth), np.cos(azimuth)][3 - spread.ndim :]
    normals = np.array([*(-each * np.sin(dips) for each in sideways), np.cos(dips)])
    wavelengths = np.geomspace(2 * steps.min(), _LONGEST * dominant, _COUNT)
    recovered = np.empty((dips.size, _COUNT), spread.dtype)
    for row, normal in zip(recovered, normals.T, strict=True):
        k = np.outer(normal, 2 * np.pi / wavelengths)
        *others, last = (np.exp(1j * np.outer(x, each)) for x, each in zip(offsets, k, strict=True))
        values = local @ last
        for wave in reversed(others):
            values = np.sum(values * wave, axis=-2)
        on_grid = np.all(abs(k) * steps[:, None] <= np.pi * (1 + 1e-9), axis=0)
        row[:] = on_grid * np.clip(values.real, 0, 1)
    return Coverage(dips, wavelengths, recovered)


def _span(axis: NDArray, best: NDArray) -> tuple[float, float]:
    seen = axis[best > best.max() / 2]
    return (float(seen[0]), float(seen[-1])) if seen.size else (np.nan, np.nan)
