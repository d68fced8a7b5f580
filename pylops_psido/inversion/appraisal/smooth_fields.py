"""Smooth random fields, as linear maps of coefficients whose prior is white noise."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial.distance import cdist

from ...psido import splines
from .tiles import Tiles

# Dips this far apart, and bands, are about as alike as each other.
_DIP, _BANDS = math.radians(15), 1.5
# Combinations of tiles with less than this share of the largest variance are left out.
_NEGLIGIBLE = 0.01
# A field is constant from so many cells outside the grid.
_OUTSIDE = 2


class Scale(NamedTuple):
    """How much a field varies, and over what distances."""

    deviation: float
    #: In wavelengths.
    sideways: float
    down: float
    #: In steps of `_DIP` and `_BANDS`.
    across_tiles: float = 1.0

    def bumps(self, places: Sequence[NDArray], tiles: Tiles) -> list[splines.Matrix]:
        """For each axis, the matrix from the coefficients to the values at `places`."""
        widths = tiles.wavelengths * [*[self.sideways] * (len(places) - 1), self.down]
        if len(places) == 1:  # with no neighbours at the sides, it takes a longer stretch
            widths = tiles.wavelengths * 2 * self.sideways
        return list(map(_bumps, places, tiles.grid, np.maximum(widths, 1.5)))


class CellField:
    """One value for each cell."""

    def __init__(self, tiles: Tiles, scale: Scale) -> None:
        self._bumps = scale.bumps([np.arange(size) for size in tiles.grid], tiles)
        self._deviation = scale.deviation
        self.shape = tuple(each.shape[1] for each in self._bumps)

    def values(self, coefficients: NDArray) -> NDArray:
        return splines.along_axes(self._bumps, self._deviation * coefficients)

    def adjoint(self, values: NDArray) -> NDArray:
        return self._deviation * splines.along_axes([each.T for each in self._bumps], values)


class PacketField:
    """An n × n matrix for each packet, smooth in place, dip and wavenumber."""

    def __init__(self, tiles: Tiles, n: int, scale: Scale) -> None:
        self._bumps = [scale.bumps(places, tiles) for places in tiles.places()]
        self._starts = np.cumsum(tiles.counts)[:-1]
        bands = np.repeat(np.arange(len(tiles.counts)), tiles.counts)
        where = np.column_stack([bands / _BANDS, tiles.orientations() / (math.sqrt(2) * _DIP)])
        likeness = np.exp(-0.5 * cdist(where, where, "sqeuclidean") / scale.across_tiles**2)
        variances, modes = np.linalg.eigh(likeness)
        kept = variances > _NEGLIGIBLE * variances[-1]
        self._modes = (scale.deviation * modes[:, kept] * variances[kept] ** 0.5).astype(np.float32)
        self.shape = (n, n, int(kept.sum()), *(each.shape[1] for each in self._bumps[0]))

    def values(self, coefficients: NDArray) -> list[NDArray]:
        bands = np.split(_mixed(self._modes, coefficients), self._starts, axis=2)
        return list(map(splines.along_axes, self._bumps, bands))

    def adjoint(self, values: Sequence[NDArray]) -> NDArray:
        bands = [
            splines.along_axes([each.T for each in bumps], band)
            for bumps, band in zip(self._bumps, values, strict=True)
        ]
        return _mixed(self._modes.T, np.concatenate(bands, axis=2))


def _mixed(matrix: NDArray, fields: NDArray) -> NDArray:
    """`matrix` applied along the third axis."""
    n, _, count, *nodes = fields.shape
    return (matrix @ fields.reshape(n, n, count, -1)).reshape(n, n, -1, *nodes)


def _bumps(places: NDArray, size: int, width: float) -> splines.Matrix:
    """Gaussians about a `width` apart, whose squares sum to 1 at each place."""
    nodes = np.linspace(-width / 2, size - 1 + width / 2, int(size / width) + 3)
    distances = np.subtract.outer(np.clip(places, -_OUTSIDE, size - 1 + _OUTSIDE), nodes) / width
    values = np.exp(-(distances**2)) * (abs(distances) < 3)
    values /= np.linalg.norm(values, axis=1, keepdims=True)
    return splines.packed(sparse.csr_array(values), np.float32)
