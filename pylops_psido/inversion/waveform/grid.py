"""The grid on which one band is simulated: as coarse as it allows, and wider beside stations."""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..._core.data_space import DataSpace
from ...acquisition import Medium, Survey
from ...modelling.parameters import density
from ...psido import splines

# Of the Lanczos filter. With fewer, it would dim the reflections of sharp layers.
_LOBES = 3
# These cannot be averaged.
_ANGLES = "tilt", "azimuth"
# An axis keeps at least so many cells, and all of them if it would keep over this share.
_FEWEST, _WORTHWHILE = 16, 0.85
# Waves along an edge travel partly outside the model, where a Born operator is blind, and steps
# that ignored this would overshoot. So many more cells, tied to the edge, bring that part in.
_MARGIN = 8


def coarse_shape(medium: Medium, spacing: float) -> tuple[int, ...]:
    """The smallest whose cells are no larger than this, or than the medium's."""
    fine = np.array(medium.shape)
    counts = np.maximum(np.ceil((fine - 1) * medium.spacing / spacing).astype(int) + 1, _FEWEST)
    return tuple(np.where(counts < _WORTHWHILE * fine, counts, fine).tolist())


class BandGrid:
    """Its `shape` cells span the medium's exactly, so that a free surface stays in place."""

    def __init__(
        self, medium: Medium, shape: tuple[int, ...], clearance: NDArray | None = None
    ) -> None:
        """`clearance` is that of `station_clearance`."""
        self.fine, axes = medium, list(zip(shape, medium.shape, strict=True))
        ratios = [(n - 1) / (m - 1) if m < n else 1 for m, n in axes]
        self._spacing = np.multiply(medium.spacing, ratios)
        near = np.inf if clearance is None else clearance
        margins = _MARGIN * (near < np.full((medium.ndim, 2), _MARGIN) * self._spacing[:, None])
        self._origin = medium.origin - self._spacing * margins[:, 0]
        cells = [np.pad(np.arange(m), ends, "edge") for m, ends in zip(shape, margins, strict=True)]
        centres = [ratio * each for ratio, each in zip(ratios, cells, strict=True)]
        self.shape = tuple(map(len, cells))
        #: One over the number of cells that each is tied to, itself included.
        self.share = functools.reduce(np.multiply.outer, (1 / np.bincount(c)[c] for c in cells))
        self._down = list(map(_low_pass, centres, ratios, medium.shape))
        nearest = np.ix_(*(np.rint(each).astype(int) for each in centres))
        self._fields = {
            name: field[nearest] if name in _ANGLES else self._mean(field)
            for name, field in vars(medium).items()
            if isinstance(field, np.ndarray) and name not in ("vp", "vs")
        }
        if medium.q is not None:  # losses add up, and water may have any Q
            self._fields["q"] = 1 / self._mean(1 / medium.q)
        if medium.epsilon is not None and medium.delta is not None:  # δ > ε needs other equations
            delta = self._fields["epsilon"] - self._mean(medium.epsilon - medium.delta)
            self._fields["delta"] = delta.clip(medium.delta.min(), medium.delta.max())

    def medium(self, vp: NDArray) -> Medium:
        """The medium with this fine velocity, as long waves feel it: by its mean compliance."""
        coarse = (self._mean(self._compliance(vp)) * self._fields.get("rho", 1)) ** -0.5
        grid = {"spacing": self._spacing, "origin": self._origin}
        return self.fine._with(vp=coarse.clip(vp.min(), vp.max()), vs=None, **self._fields, **grid)

    def restrict(self, change: NDArray, vp: NDArray) -> NDArray:
        """The relative change of this grid's velocity, for one of the fine `vp`."""
        compliance = self._compliance(vp)
        return splines.along_axes(self._down, compliance * change) / self._mean(compliance)

    def prolong(self, image: NDArray, vp: NDArray) -> NDArray:
        """The adjoint of `restrict`."""
        compliance, up = self._compliance(vp), [each.T for each in self._down]
        return compliance * splines.along_axes(up, image / self._mean(compliance))

    def _compliance(self, vp: NDArray) -> NDArray:
        return 1 / (density(self.fine) * vp**2)

    def _mean(self, field: NDArray) -> NDArray:
        return np.clip(splines.along_axes(self._down, field), field.min(), field.max())


def station_clearance(
    medium: Medium, survey: Survey, free: NDArray, free_surface: bool, space: DataSpace
) -> NDArray:
    """``(ndim, 2)``: how far the sources or the receivers lie from each side, on average.

    It is infinite at a side whose cells are not `free` to change, and at a free surface.
    """
    distances = []
    for stations in (survey.sources, np.hstack([survey.sources[:, :0], *survey.receivers])):
        centre = space.sum(stations.sum(axis=1)) / space.sum(stations.shape[1])
        distances.append(np.abs(np.array(medium.bounds) - centre[:, None]))
    changing = np.array([[free.take(i, axis).any() for i in (0, -1)] for axis in range(free.ndim)])
    changing[-1, 0] &= not free_surface
    return np.where(changing, np.minimum(*distances), np.inf)


def _low_pass(centres: NDArray, ratio: float, fine: int) -> splines.Matrix:
    """Weights of the `fine` cells around each centre. The edges continue outward."""
    reach = int(_LOBES * ratio) + 1
    cells = np.rint(centres).astype(int)[:, None] + np.arange(-reach, reach + 1)
    distance = np.clip((cells - centres[:, None]) / ratio, -_LOBES, _LOBES)
    weights = np.sinc(distance) * np.sinc(distance / _LOBES)
    weights /= weights.sum(axis=1, keepdims=True)
    places = np.indices(cells.shape)[0].ravel(), cells.clip(0, fine - 1).ravel()
    return splines.packed(sparse.coo_array((weights.ravel(), places), (len(cells), fine)), float)
