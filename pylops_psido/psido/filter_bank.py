"""The Fourier multipliers of a symbol's expansion: a power of |k|, radial bands and harmonics."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from .._core.resources import unpinned, usable_cores
from . import harmonics

# Harmonics are filtered together while their spectra hold at most so many values.
_TOGETHER = 2**20
# Up to so many wavenumbers along the last axis, a matrix product is faster than an FFT.
_MOST_DENSE = 80


def radial_bands(wavenumber: NDArray, centres: tuple[float, ...]) -> Iterator[NDArray]:
    """Weights that interpolate between `centres`, linearly in √|k|, and are flat beyond them."""
    root, nodes = np.sqrt(wavenumber), np.sqrt(centres)
    return (np.interp(root, nodes, row) for row in np.eye(len(centres)))


def runs(count: int, size: int, most: int) -> list[slice]:
    """Cut `count` items of `size` values each into runs of at most `most` values, or one item."""
    length = max(1, most // size)
    return [slice(start, min(start + length, count)) for start in range(0, count, length)]


class Terms(NamedTuple):
    """Some of one band's harmonics."""

    band: int
    harmonics: slice


@dataclass(frozen=True)
class FilterBank:
    """Splits fields on a grid into pieces, one for each band and harmonic, by real FFTs.

    A piece is made in two steps, so that the second can go slab by slab. Between them it is a set
    of *lines*: at each lateral cell, as much of the spectrum in depth as its band reaches.
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    order: float
    degree: int
    bands: tuple[float, ...]
    pad: tuple[int, ...]
    dtype: np.dtype

    @cached_property
    def padded(self) -> tuple[int, ...]:
        """Size of the transforms."""
        return tuple(
            scipy.fft.next_fast_len(n + extra, real=True) if extra else n
            for n, extra in zip(self.shape, self.pad, strict=True)
        )

    def terms(self, band: int, count: int) -> list[Terms]:
        """The band's first `count` harmonics, in groups that take little memory."""
        size = math.prod(self.padded[:-1]) * self.columns(band)
        return [Terms(band, run) for run in runs(count, size, _TOGETHER)]

    def columns(self, band: int) -> int:
        """The number of wavenumbers along the last axis that a band reaches."""
        return self._radial[band].shape[-1]

    def split(self, fields: NDArray) -> Iterator[NDArray]:
        """For each band, ``(nharmonics, n, *shape)`` pieces of ``(n, *shape)`` fields."""
        spectra, every = self.transform(fields), slice(0, len(self._angular))
        for band in range(len(self.bands)):
            yield self.to_cells(self.to_lines(spectra, Terms(band, every)))

    @unpinned()
    def transform(self, fields: NDArray) -> NDArray:
        """Half spectra of fields on the trailing axes."""
        axes = range(-len(self.shape), 0)
        return scipy.fft.rfftn(fields, self.padded, axes, workers=self._workers)

    @unpinned()
    def inverse(self, spectra: NDArray) -> NDArray:
        """The inverse of `transform`. It overwrites the `spectra`."""
        return self.to_cells(self._lateral_inverse(spectra, (1,) * len(self.shape)))

    @unpinned()
    def to_lines(self, spectra: NDArray, terms: Terms, strides: Sequence[int] = ()) -> NDArray:
        """``(nharmonics, n, ..., columns)`` from `n` spectra, at cells that are `strides` apart."""
        spectra = spectra[..., : self.columns(terms.band)]
        count = terms.harmonics.stop - terms.harmonics.start
        filtered = np.empty((count, *spectra.shape), spectra.dtype)
        for part, filters in self._filters(terms):
            np.multiply(filters, spectra[part], out=filtered[part])
        return self._lateral_inverse(filtered, strides or (1,) * len(self.shape))

    @unpinned()
    def from_lines(self, lines: NDArray, terms: Terms, spectra: NDArray) -> None:
        """Add the adjoint of `to_lines` to `spectra`, apart from the FFT's factor."""
        for axis in reversed(range(-len(self.shape), -1)):
            lines = scipy.fft.fft(lines, self.padded[axis], axis, workers=self._workers)
        for part, filters in self._filters(terms):
            lines[part] *= filters
        spectra[..., : lines.shape[-1]] += lines[0] if len(lines) == 1 else lines.sum(axis=0)

    def to_cells(self, lines: NDArray, stride: int = 1) -> NDArray:
        """The inverse transform along the last axis, at cells that are `stride` apart."""
        size, width = self.shape[-1], 2 * lines.shape[-1]
        if width > len(synthesis := self._dense[1]):
            with unpinned():
                cells = scipy.fft.irfft(lines, self.padded[-1], workers=self._workers)
            return cells[..., :size:stride]
        matrix = np.ascontiguousarray(synthesis[:width, ::stride])
        rows = np.ascontiguousarray(lines).view(self.dtype).reshape(-1, width)
        return (rows @ matrix).reshape(*lines.shape[:-1], -1)

    def from_cells(self, fields: NDArray, columns: int) -> NDArray:
        """The first `columns` of the transform along the last axis."""
        if 2 * columns > len(analysis := self._dense[0]):
            with unpinned():
                return scipy.fft.rfft(fields, self.padded[-1], workers=self._workers)[..., :columns]
        rows = fields.reshape(-1, self.shape[-1]) @ analysis[: 2 * columns].T
        return rows.view(np.result_type(rows, np.complex64)).reshape(*fields.shape[:-1], columns)

    def _lateral_inverse(self, spectra: NDArray, strides: Sequence[int]) -> NDArray:
        # Going axis by axis skips the padding, and the cells between the strides.
        for axis in range(-len(self.shape), -1):
            spectra = scipy.fft.ifft(spectra, axis=axis, overwrite_x=True, workers=self._workers)
            spectra = spectra.swapaxes(0, axis)[: self.shape[axis] : strides[axis]].swapaxes(
                0, axis
            )
        return spectra

    def _filters(self, terms: Terms) -> Iterator[tuple[Any, NDArray]]:
        """Each orthant of the half spectrum, with its filters. All mirror those of the first."""
        radial = self._radial[terms.band]
        first = radial[None, None]
        if terms.harmonics.stop > 1:
            first = first * self._angular[terms.harmonics, None, ..., : radial.shape[-1]]
        first = first.astype(np.result_type(first, np.complex64))  # or each product would cast it
        for part, mirror, signs in self._orthants:
            own = signs[terms.harmonics]
            yield part, own * first[mirror] if own.real.min() < 0 else first[mirror]

    @cached_property
    def _orthants(self) -> list[tuple[Any, Any, NDArray]]:
        """Where each lies, where its mirror image lies in the first, and the harmonics' signs."""
        ndim, found, whole = len(self.shape), [], slice(None)
        positive = [(slice(n // 2 + 1), whole, 1) for n in self.padded]
        negative = [(slice(n // 2 + 1, n), slice((n - 1) // 2, 0, -1), -1) for n in self.padded]
        for choice in itertools.product(*zip(positive, negative[:-1], strict=False), positive[-1:]):
            part, mirror, flips = zip(*choice, strict=True)
            signs = harmonics.signs(flips, self.degree).astype(np.complex64)
            found.append(((..., *part), (..., *mirror), signs.reshape(-1, 1, *[1] * ndim)))
        return found

    @cached_property
    def _workers(self) -> int:
        return usable_cores()

    @cached_property
    def _dense(self) -> tuple[NDArray, NDArray]:
        """The last axis' transform and its inverse, with rows for real and imaginary parts."""
        size, traces = self.padded[-1], math.prod(self.shape[:-1])
        k = np.arange(min(_MOST_DENSE, size // 2 + 1, traces // 2))[:, None]
        phase = 2 * np.pi / size * (k * np.arange(self.shape[-1]) % size)
        waves = np.stack([np.cos(phase), -np.sin(phase)], axis=1)
        weights = np.where(2 * k % size, 2, 1)[..., None] / size
        analysis, synthesis = np.array([waves, weights * waves], self.dtype)
        return analysis.reshape(-1, self.shape[-1]), synthesis.reshape(-1, self.shape[-1])

    def _wavenumbers(self) -> list[NDArray]:
        """In rad/m along each axis of the first orthant."""
        axes = zip(self.padded, self.spacing, strict=True)
        return [2 * np.pi * scipy.fft.rfftfreq(size, step) for size, step in axes]

    @cached_property
    def _angular(self) -> NDArray:
        first, *others = axes = self._wavenumbers()
        nyquist = [k[-1] if n % 2 == 0 else np.nan for k, n in zip(axes, self.padded, strict=True)]
        count = harmonics.count(len(axes), self.degree)
        filters = np.empty((count, *map(len, axes)), self.dtype)
        for rows in runs(len(first), filters[:, 0].size, _TOGETHER):
            k = np.array(np.meshgrid(first[rows], *others, indexing="ij"))
            length = np.linalg.norm(k, axis=0)
            unit = k / np.where(length, length, 1)
            values = harmonics.harmonics(unit, self.degree)
            # A Nyquist wavenumber has no sign. The mean over both keeps the filters even.
            flips = np.where(nyquist == k.T, -1, 1).T
            edge = (flips < 0).any(axis=0)
            opposite = harmonics.harmonics(flips[:, edge] * unit[:, edge], self.degree)
            values[:, edge] = (values[:, edge] + opposite) / 2
            # The zero wavevector has no direction, and gets the mean over all.
            values[1:, length == 0] = 0
            filters[:, rows] = values
        return filters

    @cached_property
    def _radial(self) -> list[NDArray]:
        length = np.sqrt(sum(k**2 for k in np.ix_(*self._wavenumbers())))
        power = np.power(
            length, self.order, out=np.full_like(length, self.order == 0), where=length > 0
        )
        filters = []
        for band in map(power.__mul__, radial_bands(length, self.bands)):
            used = np.flatnonzero(band.reshape(-1, band.shape[-1]).any(axis=0))
            filters.append(band[..., : used.max(initial=0) + 1].astype(self.dtype))
        return filters
