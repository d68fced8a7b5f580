"""Local energy of fields by position, direction and wavenumber."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._core.layout import Layout
from ..psido import PsiDO, harmonics, splines
from ..psido.filter_bank import FilterBank
from ..psido.operator import on_bank
from ..psido.spectrum import Spectrum

# Standard deviations of the Gaussian windows, in dominant wavelengths, by number of axes.
# Illumination changes fastest along the last one, depth. A window in 3D averages about as many
# independent values as one in 2D.
_WINDOWS = {1: (4.0,), 2: (3.0, 0.6), 3: (1.0, 1.0, 0.6)}
# Each band takes 9 transforms in 2D, but would take 45 in 3D at the same degree.
_DEGREE, _NBANDS = {1: 0, 2: 8, 3: 6}, {1: 11, 2: 11, 3: 7}
# With subsurface offsets: the windows, the degree, the bands, and the wavelengths of padding. Such
# a model is as large as one in 3D, but its waves cost only those of 2D.
_EXTENDED_WINDOWS, _EXTENDED_SIZES, _EXTENDED_PAD = (3.0, 3.0, 0.6), (4, 6), 1
# The bands end where this share of the energy is left. It is small because a few bright spots
# near the stations hold most of the energy, and not at the highest wavenumbers.
_TAIL = 1e-6


class PhaseSpace:
    """Smooth tiles of (band, direction, place), sized to suit the spectrum of `fields`."""

    def __init__(
        self,
        fields: NDArray,
        layout: Layout,
        degree: int | None = None,
        nbands: int | None = None,
    ) -> None:
        spacing, ndim = layout.cell, len(layout.cell)
        usual = _EXTENDED_SIZES if layout.extended else (_DEGREE[ndim], _NBANDS[ndim])
        degree, nbands = usual[0] if degree is None else degree, nbands or usual[1]
        grid = fields.shape[-ndim:]
        spectrum = Spectrum(fields, spacing)
        bands = spectrum.quantiles(1 - _TAIL) * (np.arange(1, nbands + 1) / nbands) ** 2
        pad = spectrum.cells(_EXTENDED_PAD) if layout.extended else spectrum.pad
        self._bank = FilterBank(grid, spacing, 0, degree, tuple(bands), pad, np.dtype(np.float32))
        widths = window_widths(spectrum, layout.extended)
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
        coefficients = np.einsum("hd,bd...ij->ijbh...", self._to_harmonics, symbol)
        return on_bank(self._bank, coefficients.astype(dtype), dims, dtype)


def window_widths(spectrum: Spectrum, extended: bool = False) -> tuple[float, ...]:
    """Standard deviations in cells of a window that averages a local energy."""
    wavelengths = spectrum.wavelengths
    windows = _EXTENDED_WINDOWS if extended else _WINDOWS[len(wavelengths)]
    return tuple(np.maximum(wavelengths * windows, 1))


def _gaussians(size: int, width: float) -> splines.Matrix:
    """One window for each spline node along an axis, about a width apart."""
    nodes = splines.centres(min(size, math.ceil(size / width) + 3), size)
    reach = min(size, math.ceil(6 * width))
    cells = np.add.outer(np.rint(nodes).astype(int), np.arange(-reach, reach + 1))
    node, at = np.nonzero((cells >= 0) & (cells < size))
    values = np.exp(-0.5 * ((cells[node, at] - nodes[node]) / width) ** 2)
    windows = sparse.coo_array((values, (node, cells[node, at])), shape=(len(nodes), size))
    return splines.packed(windows, np.float32)
