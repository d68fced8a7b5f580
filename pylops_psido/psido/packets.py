"""Wave packets: a field's local amplitude by position, dip and wavenumber, at little cost."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike, NDArray
from scipy.ndimage import gaussian_filter

from . import harmonics
from .filter_bank import radial_bands
from .spectrum import Spectrum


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
    #: Whether the last band has packets. It reaches to the corners, and so has the most.
    complete: bool = True
    #: The energy is taken to end where this share of it is left.
    tail: float = 1e-4


#: 8 wedges in 2D and 14 in 3D.
BROAD = Tiling(tuple(np.linspace(0, 1, 8) ** 2), {1: (0, 90), 2: (14, 45), 3: (6, 55)}, 2)


#: A box of the centred spectrum, and a window's values in it.
_Cut: TypeAlias = tuple[tuple[slice, ...], NDArray]


class _Tiles(NamedTuple):
    """Windows whose packets lie on grids of one shape."""

    boxes: list[Any]  # of the centred spectrum
    corners: list[Any]  # where each box lies in `windows`
    windows: NDArray

    @classmethod
    def of(cls, cut: Sequence[_Cut]) -> "_Tiles":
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
        top = float(spectrum.quantiles(1 - tiling.tail))
        reach = np.inf if tiling.complete else top * tiling.bands[-1]
        #: Along each axis, the entries of the FFT that the windows lie on, from the lowest up.
        self._kept = [
            (entries := np.arange(n) - n // 2)[2 * np.pi * abs(entries) < reach * n * h]
            for n, h in zip(self._padded, spacing, strict=True)
        ]
        cycles = list(map(np.divide, self._kept, self._padded))
        self._tiles: list[_Tiles] = []
        for cut in _windows(cycles, spacing, top, tiling):
            stacked = cut and math.prod(_common_shape(cut)) <= tiling.stacked
            self._tiles += [_Tiles.of(cut)] if stacked else [_Tiles.of([each]) for each in cut]
        #: How many packets there are.
        self.count = sum(tiles.windows.size for tiles in self._tiles)

    def split(self, fields: NDArray) -> Iterator[NDArray]:
        """Complex ``(..., ntiles, *shape)`` packets of ``(..., *grid)`` fields, in pieces."""
        return self._pieces(self._spectra(fields))

    def join(self, pieces: Iterable[NDArray], n: int, dtype: DTypeLike) -> NDArray:
        """The adjoint of `split`, for `n` fields. It overwrites the `pieces`."""
        total = np.zeros((n, *map(len, self._kept)), np.result_type(dtype, np.complex64))
        for (boxes, corners, windows), piece in zip(self._tiles, pieces, strict=True):
            back = windows * scipy.fft.fftn(piece, None, self._axes, "ortho", True)
            for box, corner in zip(boxes, corners, strict=True):
                total[box] += back[corner]
        for axis in self._axes:
            rows = np.moveaxis(total, axis, -1)
            whole = np.zeros((*rows.shape[:-1], self._padded[axis]), total.dtype)
            whole[..., self._kept[axis]] = rows
            rows = scipy.fft.ifft(whole, norm="ortho", overwrite_x=True)
            total = np.moveaxis(rows[..., : self._grid[axis]], -1, axis)
        return total.real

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
        shape = (1 + len(guides), len(fields), *map(len, self._kept))
        spectra = np.empty(shape, np.result_type(fields, np.complex64))
        for spectrum, each in zip(spectra, (fields, *guides), strict=True):
            spectrum[:] = self._spectra(each.astype(fields.dtype, copy=False))
        changes = (
            (gain(np.sum(pieces[1:].real ** 2 + pieces[1:].imag ** 2, axis=1)) - 1) * pieces[0]
            for pieces in self._pieces(spectra)
        )
        return fields + self.join(changes, len(fields), fields.dtype)

    def _spectra(self, fields: NDArray) -> NDArray:
        for axis in reversed(self._axes):
            fields = scipy.fft.fft(fields, self._padded[axis], axis, "ortho")
            fields = fields.take(self._kept[axis], axis)
        return fields

    def _pieces(self, spectra: NDArray) -> Iterator[NDArray]:
        for boxes, corners, windows in self._tiles:
            piece = np.zeros(spectra.shape[: -len(self._axes)] + windows.shape, spectra.dtype)
            for box, corner in zip(boxes, corners, strict=True):
                np.multiply(spectra[box], windows[corner], out=piece[corner])
            yield scipy.fft.ifftn(piece, None, self._axes, "ortho", True)


def _common_shape(cut: Sequence[_Cut]) -> tuple[int, ...]:
    return _fast_shape(np.max([window.shape for _, window in cut], axis=0))


def _fast_shape(shape: NDArray | tuple[int, ...]) -> tuple[int, ...]:
    return tuple(scipy.fft.next_fast_len(int(n)) for n in shape)


def _windows(
    cycles: Sequence[NDArray], spacing: tuple[float, ...], top: float, tiling: Tiling
) -> Iterator[list[_Cut]]:
    """Band by band. Their squares sum to 1 in the mean over a wavevector and its opposite."""
    k = np.ix_(*(np.float32(2 * np.pi * each / h) for each, h in zip(cycles, spacing, strict=True)))
    length = np.sqrt(sum(each**2 for each in k))
    shares = radial_bands(length, tuple(top * np.array(tiling.bands)))
    lowest, *bands = (_trimmed(np.sin(np.pi / 2 * each).astype(np.float32)) for each in shares)
    yield lowest
    if not tiling.complete:
        bands.pop()
    elif tiling.bands[-1] > 1:  # there is nothing in it whose dips could be told apart
        yield bands.pop()

    wedges = _wedges(k, length, tiling)
    for axis, each in enumerate(cycles, start=1):
        # A Nyquist wavenumber is its own opposite, and is left as it is.
        np.moveaxis(wedges, axis, 0)[each == -0.5] = 0
    for band in bands:
        yield [
            cut
            for box, values in band
            for wedge in wedges
            for cut in _trimmed(values * wedge[box], box)
        ]


def _wedges(k: Sequence[NDArray], length: NDArray, tiling: Tiling) -> NDArray:
    degree, width = tiling.wedges[len(k)]
    directions = harmonics.quadrature(len(k), degree)[0].T.astype(np.float32)
    wedges = np.empty((len(directions), *length.shape), np.float32)
    length, total = np.where(length, length, 1), np.zeros_like(length)
    for wedge, direction in zip(wedges, directions, strict=True):
        cosine = sum(map(np.multiply, direction, k)) / length
        lobes = np.maximum(np.abs(cosine) - math.cos(math.radians(width)), 0) ** tiling.power
        wedge[:] = (cosine > 0) * lobes
        total += lobes**2
    wedges /= np.sqrt(total / 2 + 1e-30)
    return wedges


def _trimmed(window: NDArray, within: Sequence[slice] = ()) -> list[_Cut]:
    """The box in which it is not zero, if any, with its values. It lies `within` another box."""
    live, box = window > 0, []
    if not live.any():
        return []
    for axis in range(window.ndim):
        used = np.flatnonzero(live.any(tuple(set(range(window.ndim)) - {axis})))
        box.append(slice(used[0], used[-1] + 1))
    starts = [each.start for each in within] or [0] * window.ndim
    moved = (
        slice(start + own.start, start + own.stop) for start, own in zip(starts, box, strict=True)
    )
    return [(tuple(moved), window[*box].copy())]
