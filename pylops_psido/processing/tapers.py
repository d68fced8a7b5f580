"""Tapers at the end of the record, and around the stations."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from .._core.checks import integer, non_negative, warn
from .._core.weights import Weights
from ..acquisition import Medium, Survey
from .mute import ramp

# Stations form a surface if they span at most this share of their lateral extent in depth.
_FLAT = 0.25


class EndTaper(Weights):
    """Fade out the end of the record, whose sudden stop would be imaged as an event.

    Apply it to the operator and the data alike.

    Parameters
    ----------
    survey : Survey
        Gives the data's shape and times.
    length : float
        Of the cosine ramp from 1 to 0, in s.

    Attributes
    ----------
    weights : numpy.ndarray
        The factor for each sample, of the data's shape.
    """

    _SHOWN = ("length",)

    def __init__(self, survey: Survey, length: float) -> None:
        self.length = non_negative("length", length)
        if self.length > survey.nt * survey.dt:
            warn(f"`length` is {self.length:g}, more than the whole record; the unit is s")
        fade = ramp(survey.t[-1] - survey.t, self.length).astype(np.float32)
        super().__init__(np.broadcast_to(fade, survey.shape), name="EndTaper")


class StationTaper(Weights):
    """Fade out the model near the stations, where it could fit what is left of the direct wave.

    Put it on the right of a Born operator. The image is then this operator times the solution.

    Parameters
    ----------
    medium : Medium
        Gives the grid.
    survey : Survey
        Gives the stations.
    distance : float
        The weight is 0 up to half this many metres from the nearest station, and 1 from this many.
        If the stations form a surface, it is also 0 above them.
    components : int, optional
        Number of parameters.

    Attributes
    ----------
    weights : numpy.ndarray
        The factor for each value of the model.
    """

    _SHOWN = ("distance",)

    def __init__(
        self, medium: Medium, survey: Survey, distance: float, components: int = 1
    ) -> None:
        self.distance = non_negative("distance", distance)
        weights = np.ones(medium.shape, np.float32)
        if self.distance and len(survey):
            stations = np.unique(np.hstack([survey.sources, *survey.receivers]), axis=1).T
            for row, clearance in enumerate(self._clearances(medium, stations)):
                weights[..., row] = ramp(clearance - distance / 2, distance / 2)
        if not weights.any():
            warn(f"the taper leaves nothing of the model; `distance` is {self.distance:g} m")
        shape = (
            medium.shape
            if integer("components", components, 1) == 1
            else (components, *medium.shape)
        )
        super().__init__(np.broadcast_to(weights, shape), name="StationTaper")

    def _clearances(self, medium: Medium, stations: NDArray) -> Iterator[NDArray]:
        """For each depth, the distance of its cells from the stations, if that is short."""
        tree, levels = KDTree(stations), stations[:, -1]
        *lateral, height = np.ptp(stations, axis=0)
        cells = np.moveaxis(np.indices((*medium.shape[:-1], 1)), 0, -1)[..., 0, :]
        cells = cells * medium.spacing + medium.origin
        for depth in np.arange(medium.shape[-1]) * medium.spacing[-1] + medium.origin[-1]:
            cells[..., -1], clearance = depth, np.array(np.inf)
            if abs(levels - depth).min() < self.distance:
                clearance, _ = tree.query(cells, distance_upper_bound=self.distance)
            if height <= _FLAT * max(lateral):
                # Between sparse stations too, and in the mirror image above them.
                clearance = np.minimum(clearance, depth - levels.min())
            yield clearance
