"""Local energy of fields by position, direction and wavenumber."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._core.layout import Layout
from .._core.linalg import leading
from ..psido import PsiDO, harmonics, splines
from ..psido.filter_bank import FilterBank, runs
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
# A window that is at least so many cells wide along an axis sums only every other one.
_WIDE = 3
# A share of the symbol that is well below the scatter of its estimate.
_NEGLIGIBLE = 0.03
# Wedges are measured together while they hold at most so many values.
_TOGETHER = 2**22


class PhaseSpace:
    """Smooth tiles of (band, direction, place), sized to suit the spectrum of `fields`.

    Each band is one whole ring, unless it is marked as `dipping` and so cut into wedges.
    """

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
        self._strides = [2 if width >= _WIDE else 1 for width in widths]
        self._windows = list(map(_gaussians, grid, widths, self._strides))
        self.dipping = np.zeros(nbands, bool)

        directions, weights = harmonics.quadrature(ndim, 2 * degree)
        to_harmonics = harmonics.harmonics(directions, degree) * weights
        # The cosine to the power `degree` is a wedge without side lobes that the harmonics span.
        wedges = (directions.T @ directions) ** degree
        self._to_wedges = (wedges @ to_harmonics.T).astype(np.float32)
        self._to_harmonics = to_harmonics.astype(np.float32)

    def covariance(self, samples: NDArray) -> NDArray:
        """In each tile, the sum of u uᵀ over samples u of n components.

        ``(nsamples, n, *grid)`` gives ``(nsectors, *nodes, n, n)``: rings and wedges, band by band.
        """
        bank, n = self._bank, samples.shape[1]
        spectra = bank.transform(samples.reshape(-1, *bank.shape).astype(np.float32, copy=False))
        nodes = [window.shape[0] for window in self._windows]
        result = np.empty((self._edges[-1], *nodes, n, n), np.float32)
        for band, tiles in enumerate(np.split(result, self._edges[:-1])):
            to_sectors = self._to_wedges if self.dipping[band] else np.ones((1, 1), np.float32)
            pieces = self._pieces(spectra, band, to_sectors.shape[1])
            for run in runs(len(tiles), pieces[0].size * n, _TOGETHER):
                u = np.tensordot(to_sectors[run], pieces, 1)
                u = u.reshape(-1, *samples.shape[:2], *pieces.shape[2:])
                sums = splines.along_axes(self._windows, np.einsum("dsi...,dsj...->dij...", u, u))
                tiles[run] = np.moveaxis(sums, (1, 2), (-2, -1))
        return result

    def operator(
        self, symbol: NDArray, scales: NDArray, dims: tuple[int, ...], dtype: np.dtype
    ) -> PsiDO:
        """The operator that has the given n × n matrix in each tile, with `scales` on its rows."""
        terms = (len(self.dipping), len(self._to_harmonics))
        coefficients = np.zeros((*symbol.shape[-2:], *terms, *symbol.shape[1:-2]), dtype)
        for band, series in enumerate(np.split(symbol, self._edges[:-1])):
            if self.dipping[band]:
                series = _shortened(np.tensordot(self._to_harmonics, series, 1))
            coefficients[:, :, band, : len(series)] = np.moveaxis(series, (-2, -1), (0, 1))
            coefficients[:, :, band] *= leading(scales, coefficients[:, :, band])
        return on_bank(self._bank, coefficients, dims, dtype)

    @property
    def _edges(self) -> NDArray:
        """Where each band's sectors end."""
        return np.cumsum(np.where(self.dipping, len(self._to_wedges), 1))

    def _pieces(self, spectra: NDArray, band: int, count: int) -> NDArray:
        """Those of the band's first `count` harmonics, in the cells that the windows sum."""
        cells = [window.shape[1] for window in self._windows]
        bank, pieces = self._bank, np.empty((count, len(spectra), *cells), np.float32)
        for terms in bank.terms(band, count):
            lines = bank.to_lines(spectra, terms, self._strides)
            pieces[terms.harmonics] = bank.to_cells(lines, self._strides[-1])
        return pieces


def window_widths(spectrum: Spectrum, extended: bool = False) -> tuple[float, ...]:
    """Standard deviations in cells of a window that averages a local energy."""
    wavelengths = spectrum.wavelengths
    windows = _EXTENDED_WINDOWS if extended else _WINDOWS[len(wavelengths)]
    return tuple(np.maximum(wavelengths * windows, 1))


def _shortened(series: NDArray) -> NDArray:
    """Without those last harmonics that together change a typical place too little to matter."""
    flat = series.reshape(len(series), -1, series.shape[-1] ** 2)
    energies = np.einsum("hpi,hpi->hp", flat, flat, dtype=float)
    tails = np.cumsum(np.mean(energies / energies[0], axis=1)[::-1])
    return series[: np.count_nonzero(tails > _NEGLIGIBLE**2)]


def _gaussians(size: int, width: float, stride: int) -> splines.Matrix:
    """One window for each spline node along an axis, about a width apart."""
    nodes = splines.centres(min(size, math.ceil(size / width) + 3), size)
    reach = min(size, math.ceil(6 * width))
    cells = np.add.outer(np.rint(nodes).astype(int), np.arange(-reach, reach + 1))
    node, at = np.nonzero((cells >= 0) & (cells < size))
    values = np.exp(-0.5 * ((cells[node, at] - nodes[node]) / width) ** 2)
    windows = sparse.coo_array((values, (node, cells[node, at])), shape=(len(nodes), size))
    return splines.packed(windows.tocsr()[:, ::stride], np.float32)
