"""The wavenumbers that fields hold, from which the bases of a symbol are sized."""

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike, NDArray

from .filter_bank import FilterBank

# Smooth symbols have short kernels: this many wavelengths of zeros stop them wrapping round.
_PAD = 4


class Spectrum:
    """The energy of `fields` against the length of the wavevector."""

    def __init__(self, fields: NDArray, spacing: tuple[float, ...]) -> None:
        self._grid, self._spacing = fields.shape[-len(spacing) :], np.array(spacing)
        bank = FilterBank(self._grid, spacing, 0, 0, (0.0,), (0,) * len(spacing), fields.dtype)
        axes = [scipy.fft.fftfreq(*each) for each in zip(self._grid, spacing, strict=True)]
        axes[-1] = axes[-1][: self._grid[-1] // 2 + 1]
        length = np.sqrt(sum((2 * np.pi * k) ** 2 for k in np.ix_(*axes))).ravel()
        energy = (np.abs(bank.transform(fields)) ** 2).reshape(-1, length.size).sum(axis=0)
        order = np.argsort(length)
        self._length = length[order]
        self._below = np.cumsum(energy[order] if energy.any() else energy + 1, dtype=float)
        self._dominant = self.quantiles(0.5)

    def quantiles(self, shares: ArrayLike) -> NDArray:
        """The wavenumbers below which lie the given shares of the energy; never zero."""
        found = self._length[np.searchsorted(self._below, np.multiply(shares, self._below[-1]))]
        return np.maximum(found, 2 * np.pi / np.multiply(self._grid, self._spacing).max())

    @property
    def wavelengths(self) -> NDArray:
        """The dominant wavelength in cells, along each axis."""
        return 2 * np.pi / self._dominant / self._spacing

    @property
    def pad(self) -> tuple[int, ...]:
        """Zeros to append to each axis."""
        return self.cells(_PAD)

    def cells(self, count: float) -> tuple[int, ...]:
        """Those of so many wavelengths along each axis, or all that it has."""
        return tuple(np.minimum(self._grid, np.ceil(count * self.wavelengths)).astype(int).tolist())
