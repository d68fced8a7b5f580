"""The computational grid: the model inside its absorbing layer (PML)."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from ...acquisition import Medium
from .stencil import second_difference, staggered_weights

#: Cells in the absorbing layer: a whole number of SIMD vectors.
LAYER = 16
#: Cells that a station touches on each side.
STATION_RADIUS = 4
#: Rows and their parts start and end at multiples of this many cells: whole, aligned vectors.
VECTOR = 16

#: A range of cells along each axis.
Box = tuple[slice, ...]


def overlap(box: Box, other: Box, margin: int = 0) -> Box:
    """The cells of `box` that lie within `margin` cells of `other`."""
    starts = [max(a.start, b.start - margin) for a, b in zip(box, other, strict=True)]
    return tuple(
        slice(start, max(start, min(a.stop, b.stop + margin)))
        for start, a, b in zip(starts, box, other, strict=True)
    )


def extents(box: Box) -> tuple[int, ...]:
    """Its shape."""
    return tuple(side.stop - side.start for side in box)


class Domain:
    """Lays out every axis as: halo, absorbing layer, gap, model, gap, absorbing layer, halo.

    The halo stays zero. The undamped gap holds whatever reaches past the model's edge, of a
    station's footprint or of a scatterer's stencil. Reciprocity, and so the exact adjoint,
    holds only between undamped cells. A physics may widen the gap by a `margin`.

    Under a free surface the model's first row lies on it, and the halo above holds mirror images.
    """

    def __init__(
        self, medium: Medium, order: int, free_surface: bool, dtype: np.dtype, margin: int = 0
    ) -> None:
        self.order, self.free_surface, self.dtype = order, free_surface, dtype
        self.spacing = np.array(medium.spacing)
        self.ndim = medium.ndim
        self._origin = np.array(medium.origin)
        self._model_shape = np.array(medium.shape)

        self.gap = max(STATION_RADIUS, margin + order // 2)
        frame = LAYER + self.gap
        before = np.array([frame] * (self.ndim - 1) + [0 if free_surface else frame])
        stepped = before + self._model_shape + frame
        stepped[-1] += -stepped[-1] % VECTOR
        halo = np.array([order // 2] * (self.ndim - 1) + [VECTOR])
        self.shape = tuple(int(n) for n in stepped + 2 * halo)
        #: First and last index that is stepped in time, along each axis.
        self.first, self.last = halo.tolist(), (halo + stepped - 1).tolist()
        self._corner = halo + before

    def box(self, margin: int = 0) -> Box:
        """The model's cells, and `margin` more on every side."""
        return tuple(
            slice(int(start - margin), int(start + size + margin))
            for start, size in zip(self._corner, self._model_shape, strict=True)
        )

    def steppable(self, box: Box) -> Box:
        """The least box around `box` that has whole vectors, and each layer whole or not at all.

        Where it reaches the end of an axis, it includes the halo.
        """
        *lateral, row = box
        row = slice(row.start - row.start % VECTOR, row.stop + -row.stop % VECTOR)
        return tuple(
            slice(
                0 if side.start < first + LAYER else side.start,
                size if side.stop > last + 1 - LAYER else side.stop,
            )
            for side, first, last, size in zip(
                (*lateral, row), self.first, self.last, self.shape, strict=True
            )
        )

    def stepped(self, box: Box) -> Box:
        """`box` without the halo."""
        return overlap(box, tuple(map(slice, self.first, (last + 1 for last in self.last))))

    def extend(self, field: NDArray, surroundings: NDArray) -> NDArray:
        """Put `field` in the domain, and continue the edges of `surroundings` around it."""
        after = self.shape - self._corner - self._model_shape
        extended = np.pad(surroundings, list(zip(self._corner, after, strict=True)), mode="edge")
        extended[self.box()] = field
        return self._reflect(extended)

    def embed(self, change: NDArray) -> NDArray:
        """Put a perturbation of the model in the domain, with zeros around it."""
        embedded = np.zeros(self.shape, self.dtype)
        embedded[self.box()] = change
        return self._reflect(embedded)

    def extract(self, image: NDArray) -> NDArray:
        """The adjoint of `embed`. It overwrites its input."""
        if self.free_surface:
            image[..., 2 * VECTOR : VECTOR : -1] += image[..., :VECTOR]
        return image[self.box()]

    def share_below_surface(self, staggered: Collection[int]) -> NDArray:
        """By depth, the share of a cell that is below a free surface, for a field so staggered."""
        share = (np.arange(self.shape[-1]) >= VECTOR).astype(self.dtype)
        share[VECTOR] = 1 if self.ndim - 1 in staggered else 0.5
        return share

    def squared_nyquist(self, staggered: bool = False) -> float:
        """The largest k² that the Laplacian sees, or a `staggered` derivative taken twice."""
        first, second = staggered_weights(1, self.order), second_difference(self.order)
        along_one_axis = abs(first).sum() ** 2 if staggered else abs(second).sum()
        return along_one_axis * np.sum(self.spacing**-2.0)

    def locate(self, coordinates: NDArray) -> NDArray:
        """Fractional indices of positions in m, both ``(ndim, n)``."""
        cells = (coordinates - self._origin[:, None]) / self.spacing[:, None]
        # Rounding to a millionth of a cell hides the rounding error of map coordinates.
        return np.round(cells * 2**20) / 2**20 + self._corner[:, None]

    def _reflect(self, field: NDArray) -> NDArray:
        """Make `field` even about a free surface, in place."""
        if self.free_surface:
            field[..., :VECTOR] = field[..., 2 * VECTOR : VECTOR : -1]
        return field
