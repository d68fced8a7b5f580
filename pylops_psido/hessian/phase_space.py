"""Local energy of fields by place, direction and wavenumber."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..psido import PsiDO, harmonics, splines
from ..psido.filter_bank import FilterBank

# Standard deviations of the Gaussian windows, in dominant wavelengths, by number of axes.
# Illumination changes fastest along the last one, depth.
_WINDOWS = {1: (4.0,), 2: (3.0, 0.6), 3: (2.0, 2.0, 0.6)}
# The bands end where this share of the energy is left. It is small because a few bright spots
# near the stations hold most of the energy, and not at the highest wavenumbers.
_TAIL = 1e-6
# Smooth symbols have short kernels: this many wavelengths of zeros stop them wrapping round.
_PAD = 4


class PhaseSpace:
    """Smooth tiles of (band, direction, place), sized to suit the spectrum of `fields`."""

    def __init__(self, fields: NDArray, spacing: Sequence[float], degree: int, nbands: int) -> None:
        ndim = len(spacing)
        grid = fields.shape[-ndim:]
        dominant, highest = _wavenumber_quantiles(fields, tuple(spacing), (0.5, 1 - _TAIL))
        wavelengths = 2 * np.pi / dominant / np.array(spacing)  # in cells
        bands = highest * (np.arange(1, nbands + 1) / nbands) ** 2
        pad = np.minimum(grid, np.ceil(_PAD * wavelengths)).astype(int).tolist()
        self._bank = FilterBank(
            grid, tuple(spacing), 0, degree, tuple(bands), tuple(pad), np.dtype(np.float32)
        )
        widths = np.maximum(wavelengths * _WINDOWS[ndim], 1)
        self._windows = [_gaussians(size, width) for size, width in zip(grid, widths, strict=True)]

        directions, weights = harmonics.quadrature(ndim, 2 * degree)
        self._to_harmonics = harmonics.harmonics(directions, degree) * weights
        # The cosine to the power `degree` is a wedge without side lobes that the harmonics span.
        wedges = (directions.T @ directions) ** degree
        self._to_wedges = (wedges @ self._to_harmonics.T).astype(np.float32)

    def covariance(self, samples: NDArray) -> NDArray:
        """In each tile, the sum of u uᵀ over samples u of n components.

        ``(nsamples, n, *grid)`` gives ``(nbands, ndirections, *nodes, n, n)``.
        """
        fields = samples.reshape(-1, *self._bank.shape).astype(np.float32)
        tiles = []
        for pieces in self._bank.split(fields):
            wedges = np.tensordot(self._to_wedges, pieces, 1).reshape(-1, *samples.shape)
            products = np.einsum("dsi...,dsj...->dij...", wedges, wedges)
            tiles.append(splines.along_axes(self._windows, products))
        return np.moveaxis(np.array(tiles, np.float64), (2, 3), (-2, -1))

    def operator(self, symbol: NDArray, dims: tuple[int, ...], dtype: np.dtype) -> PsiDO:
        """The operator that has the given n × n matrix in each tile."""
        bank = self._bank
        coefficients = np.einsum("hd,bd...ij->ijbh...", self._to_harmonics, symbol).astype(dtype)
        if symbol.shape[-1] == 1:
            coefficients = coefficients[0, 0]
        operator = PsiDO(
            coefficients, bank.shape, bank.spacing, 0, bank.degree, bands=bank.bands, pad=bank.pad
        )
        operator.dims = operator.dimsd = dims
        return operator


def _gaussians(size: int, width: float) -> NDArray:
    """One window for each spline node along an axis, about a width apart."""
    nodes = splines.centres(min(size, math.ceil(size / width) + 3), size)
    distance = np.subtract.outer(nodes, np.arange(size)) / width
    # Far tails would be subnormal numbers, which are slow.
    return np.where(abs(distance) < 6, np.exp(-0.5 * distance**2), 0).astype(np.float32)


def _wavenumber_quantiles(
    fields: NDArray, spacing: tuple[float, ...], shares: Sequence[float]
) -> NDArray:
    """The wavenumbers below which lie the given shares of the energy; never zero."""
    grid = fields.shape[-len(spacing) :]
    bank = FilterBank(grid, spacing, 0, 0, (0.0,), (0,) * len(grid), fields.dtype)
    length = np.linalg.norm(bank.wavevectors(), axis=0).ravel()
    energy = (np.abs(bank.transform(fields)) ** 2).reshape(-1, length.size).sum(axis=0)
    quantiles = np.quantile(length, shares, weights=energy, method="inverted_cdf")
    return np.maximum(quantiles, 2 * np.pi / np.multiply(grid, spacing).max())
