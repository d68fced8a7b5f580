"""Wave packets on a padded grid, with the place, band and dip of each."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal.windows import tukey

from ...psido.packets import Packets, Tiling
from ...psido.spectrum import Spectrum

# All wedges of a band share one grid, whatever its size.
_TILING = Tiling(
    tuple(1.15 * np.linspace(0, 1, 6) ** 1.25), {1: (0, 90), 2: (18, 22), 3: (6, 50)}, 1, 2**62
)
# With no dips to tell apart, there can be more bands.
_TRACE = _TILING._replace(bands=tuple(1.15 * np.linspace(0, 1, 11) ** 1.25))


class Tiles(Packets):
    """For ``(nsamples, n, *grid)`` fields. Their packets come as one array for each band."""

    def __init__(self, fields: NDArray, spacing: tuple[float, ...]) -> None:
        fields = faded(fields)
        super().__init__(fields, spacing, _TRACE if len(spacing) == 1 else _TILING)
        self.grid, self._spacing = self._grid, spacing
        # Cutting a field off between two filters would spread its spectrum.
        self._grid = self._padded
        #: The dominant one in cells, along each axis.
        self.wavelengths = Spectrum(fields, spacing).wavelengths
        self.padded_cells = math.prod(self._padded)
        #: The number of tiles in each band.
        self.counts = [len(band.windows) for band in self._tiles]

    def packets(self, fields: NDArray) -> list[NDArray]:
        """``(nsamples, n, ntiles, *shape)`` for each band, of padded fields or others."""
        return list(self.split(fields))

    def weighted(self, matrices: Sequence[NDArray], packets: Sequence[NDArray]) -> NDArray:
        """The padded fields of `packets` times ``(n, n, ntiles, *shape)`` matrices."""
        count, n = packets[0].shape[:2]
        pieces = (
            functools.reduce(np.add, (matrix[:, j] * each[:, j, None] for j in range(n))).reshape(
                -1, *each.shape[2:]
            )
            for matrix, each in zip(matrices, packets, strict=True)
        )
        return self.join(pieces, count * n, np.float32).reshape(count, n, *self._padded)

    def filtered(self, matrices: Sequence[NDArray], fields: NDArray) -> NDArray:
        """`fields` with each packet multiplied by its matrix."""
        return self.cropped(self.weighted(matrices, self.packets(fields)))

    def cropped(self, fields: NDArray) -> NDArray:
        """Without the padding."""
        inside: Any = (..., *map(slice, self.grid))
        return fields[inside]

    def white_noise(self, count: int, n: int, rng: np.random.Generator) -> NDArray:
        """On the padded grid."""
        return rng.standard_normal((count, n, *self._padded), np.float32)

    def energies(self, fields: NDArray) -> list[NDArray]:
        """``(n, ntiles)`` for each band, away from the grid's edges."""
        return [
            np.sum(abs(each) ** 2, axis=(0, *range(3, each.ndim)), dtype=float)
            for each in self.split(faded(fields))
        ]

    def places(self) -> list[list[NDArray]]:
        """For each band and axis, the cell of each packet. The padding lies on both sides."""

        def along(count: int, size: int, padded: int) -> NDArray:
            margin = (padded - size) / 2
            return (np.arange(count) * padded / count + margin) % padded - margin

        shapes = (band.windows.shape[1:] for band in self._tiles)
        return [list(map(along, shape, self.grid, self._padded)) for shape in shapes]

    def orientations(self) -> NDArray:
        """For each tile, the mean of u uᵀ over its unit wavevectors u, flat."""
        axes = [
            (np.arange(size) - size // 2) / (size * step)
            for size, step in zip(self._padded, self._spacing, strict=True)
        ]
        means = []
        for boxes, corners, windows in self._tiles:
            for (_, *box), corner in zip(boxes, corners, strict=True):
                own = (axis[part] for axis, part in zip(axes, box, strict=True))
                k = np.reshape(np.meshgrid(*own, indexing="ij"), (len(axes), -1))
                unit = k / np.maximum(np.linalg.norm(k, axis=0), np.finfo(float).tiny)
                weights = windows[corner].ravel().astype(float) ** 2
                means.append(((unit * weights) @ unit.T / weights.sum()).ravel())
        return np.array(means)


def faded(fields: NDArray) -> NDArray:
    """``(nsamples, n, *grid)`` fields that go to zero at the edges, and so keep their spectrum."""
    windows = (tukey(size + 2, 0.6)[1:-1] for size in fields.shape[2:])
    return fields * functools.reduce(np.multiply.outer, windows).astype(np.float32)
