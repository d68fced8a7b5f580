"""Wave packets: a field's local amplitude by position, dip and wavenumber, at little cost."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike, NDArray
from scipy.ndimage import find_objects, gaussian_filter

from . import harmonics
from .filter_bank import radial_bands
from .spectrum import Spectrum

# The bands end where this share of the energy is left.
_TAIL = 1e-4


class Tiling(NamedTuple):
    """How the spectrum is cut into bands and wedges."""

    #: The bands' centres, over the wavenumber at which the energy ends.
    bands: tuple[float, ...]
    #: By number of axes: the degree of the quadrature whose directions the wedges have, and their
    #: half width in degrees. Each must reach past its neighbours.
    wedges: dict[int, tuple[int, float]]
    #: The wedges are this power of a cosine's cap.
    power: int
    #: A band's wedges share one grid if it has at most so many packets, to save calls of the FFT.
    stacked: int = 0


#: 8 wedges in 2D and 14 in 3D.
BROAD = Tiling(tuple(np.linspace(0, 1, 8) ** 2), {1: (0, 90), 2: (14, 45), 3: (6, 55)}, 2)


class _Tiles(NamedTuple):
    """Windows whose packets lie on grids of one shape."""

    boxes: list[Any]  # of the centred spectrum
    corners: list[Any]  # where each box lies in `windows`
    windows: NDArray

    @classmethod
    def of(cls, cut: Sequence[tuple[tuple[slice, ...], NDArray]]) -> "_Tiles":
        windows = np.zeros((len(cut), *_common_shape(cut)), np.float32)
        corners: list[Any] = [
            (..., i, *map(slice, window.shape)) for i, (_, window) in enumerate(cut)
        ]
        for corner, (_, window) in zip(corners, cut, strict=True):
            windows[corner] = window
        return cls([(..., *box) for box, _ in cut], corners, windows)


class Packets:
    """Smooth windows on the spectrum, one for each band and dip, sized to suit `fields`.

    A window keeps one of two opposite wavevectors, so the magnitude of its piece is an envelope,
    which has no zero crossings. It is sampled only as finely as the window's width needs.
    """

    def __init__(self, fields: NDArray, spacing: tuple[float, ...], tiling: Tiling = BROAD) -> None:
        spectrum = Spectrum(fields, spacing)
        self._grid, self._axes = fields.shape[-len(spacing) :], tuple(range(-len(spacing), 0))
        self._padded = _fast_shape(np.add(self._grid, spectrum.pad))
        top = float(spectrum.quantiles(1 - _TAIL))
        self._tiles: list[_Tiles] = []
        for band in _windows(self._padded, spacing, top, tiling):
            cut = [
                (box, window[box].astype(np.float32))
                for window in band
                for box in find_objects((window > 0).view(np.int8))
            ]
            stacked = cut and math.prod(_common_shape(cut)) <= tiling.stacked
            self._tiles += [_Tiles.of(cut)] if stacked else [_Tiles.of([each]) for each in cut]
        #: How many packets there are.
        self.count = sum(tiles.windows.size for tiles in self._tiles)

    def split(self, fields: NDArray) -> Iterator[NDArray]:
        """Complex ``(..., ntiles, *shape)`` packets of ``(..., *grid)`` fields, in pieces."""
        spectra = scipy.fft.fftn(fields, self._padded, self._axes, "ortho")
        spectra = scipy.fft.fftshift(spectra, self._axes)
        for boxes, corners, windows in self._tiles:
            piece = np.zeros(fields.shape[: -len(self._axes)] + windows.shape, spectra.dtype)
            for box, corner in zip(boxes, corners, strict=True):
                piece[corner] = spectra[box]
            piece *= windows
            yield scipy.fft.ifftn(piece, None, self._axes, "ortho", True)

    def join(self, pieces: Iterable[NDArray], n: int, dtype: DTypeLike) -> NDArray:
        """The adjoint of `split`, for `n` fields. It overwrites the `pieces`."""
        total = np.zeros((n, *self._padded), np.result_type(dtype, np.complex64))
        for (boxes, corners, windows), piece in zip(self._tiles, pieces, strict=True):
            back = windows * scipy.fft.fftn(piece, None, self._axes, "ortho", True)
            for box, corner in zip(boxes, corners, strict=True):
                total[box] += back[corner]
        total = scipy.fft.ifftn(scipy.fft.ifftshift(total, self._axes), None, self._axes, "ortho")
        return total.real[..., *map(slice, self._grid)]

    def averaged(self, values: NDArray, widths: NDArray) -> NDArray:
        """One piece's real `values`, under a Gaussian whose `widths` are in cells of the fields."""
        spread = widths * values.shape[-len(self._axes) :] / self._padded
        return gaussian_filter(values, np.maximum(spread, 0.5), mode="wrap", axes=self._axes)

    def scaled(
        self, fields: NDArray, guides: NDArray, gain: Callable[[NDArray], NDArray]
    ) -> NDArray:
        """``(n, *grid)`` fields, with each packet multiplied by ``gain(energies)``.

        The energies are that packet's in each of the ``(m, n, *grid)`` guides, summed over n.
        Over all packets they add up to the guide's squared norm. For positive gains, this is a
        symmetric and positive map of `fields`.
        """
        changes = (
            (gain(np.sum(pieces[1:].real ** 2 + pieces[1:].imag ** 2, axis=1)) - 1) * pieces[0]
            for pieces in self.split(np.concatenate([fields[None], guides]).astype(fields.dtype))
        )
        return fields + self.join(changes, len(fields), fields.dtype)


def _common_shape(cut: Sequence[tuple[tuple[slice, ...], NDArray]]) -> tuple[int, ...]:
    return _fast_shape(np.max([window.shape for _, window in cut], axis=0))


def _fast_shape(shape: NDArray | tuple[int, ...]) -> tuple[int, ...]:
    return tuple(scipy.fft.next_fast_len(int(n)) for n in shape)


def _windows(
    shape: tuple[int, ...], spacing: tuple[float, ...], top: float, tiling: Tiling
) -> Iterator[Iterable[NDArray]]:
    """Band by band. Their squares sum to 1 in the mean over a wavevector and its opposite."""
    axes = [
        2 * np.pi * (np.arange(n) - n // 2) / (n * h) for n, h in zip(shape, spacing, strict=True)
    ]
    k = np.array(np.meshgrid(*axes, indexing="ij"), np.float32)
    length = np.linalg.norm(k, axis=0)
    centres = tuple(top * np.array(tiling.bands))
    lowest, *bands = np.sin(np.pi / 2 * radial_bands(length, centres))
    yield [lowest]
    if tiling.bands[-1] > 1:  # there is nothing in it whose dips could be told apart
        yield [bands.pop()]

    degree, width = tiling.wedges[len(shape)]
    directions = harmonics.quadrature(len(shape), degree)[0].astype(np.float32)
    cosines = np.tensordot(directions.T, k / np.where(length, length, 1), 1)
    lobes = np.maximum(np.abs(cosines) - math.cos(math.radians(width)), 0) ** tiling.power
    wedges = (cosines > 0) * lobes / np.sqrt(np.sum(lobes**2, axis=0) / 2 + 1e-30)
    for axis, size in enumerate(shape, start=1):
        # A Nyquist wavenumber is its own opposite, and is left as it is.
        np.moveaxis(wedges, axis, 0)[: 1 - size % 2] = 0
    yield from (map(band.__mul__, wedges) for band in bands)
