"""Sharp boundaries in a background, which reflect by themselves."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ...acquisition import Medium
from ...modelling.parameters import density

# The second difference of log impedance is about twice a step's reflection coefficient, and tiny
# where the step is smoothed over a few cells. From the first on it reflects enough to be
# subtracted, and from the second on enough to cause backscatter.
_REFLECTING, _BACKSCATTERING = 0.06, 0.15
# A boundary has at least so many cells for each of the model's columns.
_EXTENT = 0.1
# The sea floor's own second differences reach so many cells under it.
_FLOOR_CELLS = 2.5
# An image's band begins with the reflections of this share of the dominant frequency.
_LOWEST = 0.25


def reflects(medium: Medium, floor: NDArray | None = None, least: float = _REFLECTING) -> bool:
    """Whether it has a boundary whose reflections would pass for the image's, under any `floor`."""
    cells = _roughness(medium) > least
    if floor is not None:
        cells &= below(medium, floor) > _FLOOR_CELLS * medium.spacing[-1]
    return bool(cells.sum() >= max(1, _EXTENT * cells[..., 0].size))


def backscatter(medium: Medium, floor: NDArray | None, image: NDArray, period: float) -> float:
    """The share of an image's energy that lies below its band, if a boundary can have made it.

    That takes a strong one under rock, since above the sea `floor` nothing is imaged.
    """
    if not reflects(medium, floor, _BACKSCATTERING):
        return 0.0
    power = scipy.fft.dctn(image.astype(float), norm="ortho") ** 2
    axes = [np.arange(n) / (2 * n * h) for n, h in zip(medium.shape, medium.spacing, strict=True)]
    cycles = np.linalg.norm(np.meshgrid(*axes, indexing="ij"), axis=0)
    longest = np.median(medium.vp) * period / (2 * _LOWEST)
    return float(power[cycles * longest < 1].sum() / (power.sum() or 1.0))


def below(medium: Medium, floor: NDArray) -> NDArray:
    """How far each cell lies under the `floor`, in m."""
    return medium.origin[-1] + medium.spacing[-1] * np.arange(medium.shape[-1]) - floor[..., None]


def _roughness(medium: Medium) -> NDArray:
    roughness = np.zeros(medium.shape)
    for field in (np.log(medium.vp), np.log(medium.vp * density(medium))):
        for axis in range(medium.ndim):
            inner = np.moveaxis(roughness, axis, 0)[1:-1]
            np.maximum(inner, abs(np.diff(np.moveaxis(field, axis, 0), 2, axis=0)), out=inner)
    return roughness
