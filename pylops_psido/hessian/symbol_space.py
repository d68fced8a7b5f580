"""The space in which a symbol is fitted: splines × harmonics × bands, sized from an image."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.checks import counts, integer, non_negative, number, positive
from ..psido import splines
from ..psido.filter_bank import FilterBank
from ..psido.harmonics import check_degree, count
from ..psido.spectrum import Spectrum

# Dominant wavelengths between spline nodes. Illumination changes fastest with depth.
_LATERAL_INTERVAL, _DEPTH_INTERVAL = 4.0, 2.0
# The share of the energy that lies beyond the outermost band, on either side.
_TAIL = 1e-3
# In √k, as a share of the dominant one. Narrower bands ring for longer than a spline lasts.
_BAND_INTERVAL, _MOST_BANDS = 0.1, 7
# Beyond this many values in a field's pieces, traces are skipped, down to so many a wavelength.
# Images are smooth sideways, so the rest still pin the symbol down.
_MOST_VALUES, _FEWEST_TRACES = 2**25, 3
# The most cells along each axis of a tile, by number of axes.
_TILE = {1: (16384,), 2: (64, 80), 3: (16, 16, 20)}


@dataclass
class FitOptions:
    """The keywords of `fit_symbol`, with the defaults of the approximate inverses."""

    grid: tuple[int, ...]
    degree: int = 4
    nbands: int | None = None
    nodes: ArrayLike | None = None
    order: float = 0
    nonnegative: bool = False
    damp: float = 0.1
    floor: float = 3e-4

    def __post_init__(self) -> None:
        self.degree = check_degree(self.degree)
        if self.nbands is not None:
            self.nbands = integer("nbands", self.nbands, least=1)
        self.order, self.damp = number("order", self.order), non_negative("damp", self.damp)
        self.floor = positive("floor", self.floor)
        if self.nodes is not None:
            self.nodes = counts("nodes", self.nodes, len(self.grid), least=1)


@dataclass(frozen=True)
class Tile:
    """A box of cells whose pieces fit in the cache, so that a cell costs the same on any grid."""

    cells: tuple[Any, ...]  # slices
    nodes: tuple[Any, ...]
    bases: tuple[splines.Matrix, ...]

    def sample(self, fields: NDArray) -> NDArray:
        """This tile of fields on the trailing axes."""
        return fields[(..., *self.cells)]

    def expand(self, coefficients: NDArray) -> NDArray:
        """From all nodes to this tile's cells."""
        return splines.along_axes(self.bases, coefficients[(..., *self.nodes)])

    def gather(self, fields: NDArray, into: NDArray) -> None:
        """Add the adjoint of `expand`."""
        into[(..., *self.nodes)] += splines.along_axes([basis.T for basis in self.bases], fields)


class SymbolSpace:
    """Symbols smooth enough for `images` to determine, and the tiles on which they are fitted."""

    def __init__(self, images: NDArray, spacing: tuple[float, ...], options: FitOptions) -> None:
        grid, spectrum = options.grid, Spectrum(images, spacing)
        lowest, dominant, highest = np.sqrt(spectrum.quantiles((_TAIL, 0.5, 1 - _TAIL)))
        resolved = 1 + round((highest - lowest) / dominant / _BAND_INTERVAL)
        nbands = options.nbands or min(resolved, _MOST_BANDS)
        bands = np.unique(np.linspace(lowest, highest, nbands) ** 2)
        self.bank = FilterBank(
            grid,
            spacing,
            options.order,
            options.degree,
            tuple(bands.tolist()) if len(bands) > 1 else (0.0,),
            spectrum.pad,
            images.dtype,
        )
        intervals = spectrum.wavelengths * [*[_LATERAL_INTERVAL] * (len(grid) - 1), _DEPTH_INTERVAL]
        default = np.ceil(grid / intervals).astype(int) + 3
        self.nodes = tuple(np.minimum(grid, default if options.nodes is None else options.nodes))

        excess = math.prod(grid) * len(bands) * count(len(grid), options.degree) / _MOST_VALUES
        wanted = math.ceil(excess ** (1 / max(1, len(grid) - 1)))
        spans = np.minimum(spectrum.wavelengths, np.divide(grid, self.nodes))[:-1]
        strides = [*np.clip(spans // _FEWEST_TRACES, 1, wanted).astype(int), 1]
        axes = zip(self.nodes, grid, strides, _TILE[len(grid)], strict=True)
        segments = [splines.segments(*axis, images.dtype) for axis in axes]
        self.tiles = [Tile(*zip(*parts, strict=True)) for parts in itertools.product(*segments)]
