"""Scattering with a subsurface offset: the wave that reaches x − h leaves from x + h."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..jit import compiled
from .aperture import Window


@dataclass(frozen=True, eq=False)
class Offsets:
    """A model of the shape ``(offset, place, depth)``, with half-offsets along x."""

    #: The longest half-offset, in cells.
    reach: int
    #: ``(ndim - 1, nplaces)``: the lateral cells of the midpoints.
    columns: NDArray

    @property
    def count(self) -> int:
        """How many offsets there are."""
        return 2 * self.reach + 1

    def within(self, window: Window) -> NDArray:
        """The numbers of the places that lie in it."""
        starts, stops = (np.array(each[:-1])[:, None] for each in (window.starts, window.stops))
        return np.flatnonzero(((self.columns >= starts) & (self.columns < stops)).all(axis=0))


@compiled(fastmath=True)
def couple(
    model: NDArray, incident: NDArray, leaving: NDArray, cells: NDArray, top: int, adjoint: bool
) -> None:
    """Add the `model` times `incident` to `leaving`; or their product to the model.

    The fields are ``(n, y, x, depth)`` on a box. In it, the places lie at the ``(2, nplaces)``
    `cells`, and its first depth is the model's `top`.
    """
    count, ny, nx, nz = incident.shape
    reach = len(model) // 2
    for place in range(cells.shape[1]):
        y, x = cells[:, place]
        if not 0 <= y < ny:
            continue
        room = min(reach, x, nx - 1 - x)
        for h in range(-room, room + 1):
            column = model[reach + h, place, top : top + nz]
            for n in range(count):
                before, after = incident[n, y, x - h], leaving[n, y, x + h]
                if adjoint:
                    for z in range(nz):
                        column[z] += before[z] * after[z]
                else:
                    for z in range(nz):
                        after[z] += before[z] * column[z]
