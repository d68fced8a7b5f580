"""When the waves that no reflector made reach each receiver."""

import copy
import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates, maximum_filter1d

from ...acquisition import Medium, Survey
from ...acquisition.speeds import Anisotropy, axial_speed
from ..engine.aperture import Window, windows
from .eikonal import NEAR
from .tables import mean_slowness

# Points along a straight ray.
_POINTS = 64
# Shear waves slower than this share of the P wave are those of mud, or of smoothing into water.
_SOLID = 0.2


class Arrivals(NamedTuple):
    """Times in s, flat over the traces."""

    #: The fastest path: direct, refracted or diving.
    first: NDArray
    #: The straight line, which is never earlier.
    direct: NDArray
    #: The S wave along that line; NaN if it is not solid all the way.
    shear: NDArray


def arrivals(medium: Medium, survey: Survey) -> Arrivals:
    """For one eikonal solution a shot, in the part of the model below its stations.

    In anisotropic rock the first arrival takes each cell's fastest speed, which is usually the
    horizontal one. It is then delayed by the factor by which that flatters the straight line.
    """
    times, fastest = [np.empty((3, 0))], copy.copy(medium)
    vertical = axial_speed(medium)
    fastest.vp = vertical * Anisotropy.of(medium).extreme_speed(np.maximum)
    parts = windows(medium, survey, 2 * max(medium.spacing))
    for source, spread, part in zip(survey.sources.T, survey.receivers, parts, strict=False):
        below = part.crop(fastest)
        start, ends = _cells(below, source[:, None]), _cells(below, spread)
        line = start[..., None] + (ends - start)[..., None] * (np.arange(_POINTS) + 0.5) / _POINTS
        vp = map_coordinates(below.vp, line, order=1)
        vs = np.zeros_like(vp) if below.vs is None else map_coordinates(below.vs, line, order=1)
        direct, shear = np.mean(1 / np.array([vp, np.where(vs > _SOLID * vp, vs, np.nan)]), axis=-1)
        distance = np.linalg.norm(spread.T - source, axis=1)
        shallow = _within_reach(below, start, ends, distance * direct)
        first = map_coordinates(mean_slowness(shallow, start[:, 0]), ends, order=1)
        if medium.epsilon is not None or medium.delta is not None:
            rock = Anisotropy.of(below).map(partial(map_coordinates, coordinates=line, order=0))
            heading = (spread.T - source).T / np.where(distance, distance, 1)
            speed = map_coordinates(vertical[part.index], line, order=1)
            true = np.mean(1 / (speed * rock.ray_speed(heading[..., None])), axis=-1)
            first, direct = first * true / direct, true
        times.append(distance * np.array([np.minimum(first, direct), direct, shear]))
    return Arrivals(*np.hstack(times))


def at_stations(medium: Medium, field: NDArray, stations: NDArray) -> NDArray:
    """A field of the medium at ``(ndim, n)`` stations."""
    return map_coordinates(field, _cells(medium, stations), order=1)


def rock_at(medium: Medium, stations: NDArray) -> Anisotropy:
    """That of the nearest cells, since angles cannot be interpolated."""
    nearest = tuple(np.rint(_cells(medium, stations)).astype(int))
    return Anisotropy.of(medium).map(lambda field: field[nearest])


def _within_reach(medium: Medium, start: NDArray, ends: NDArray, direct: NDArray) -> Medium:
    """Without the depths from which no wave can reach the cells `ends` before the times `direct`.

    A path that turns in some row takes no less than a head wave along it would, if each row had
    the highest speed down to there.
    """
    *lateral, step = medium.spacing
    top = math.ceil(max(start[-1].max(), ends[-1].max()))
    speeds = maximum_filter1d(medium.vp.max(axis=tuple(range(len(lateral)))), 3)
    slowness = 1 / np.maximum.accumulate(speeds)[top:].astype(float)
    delays = [
        2 * step * np.sqrt(slowness[:row] ** 2 - p**2).sum() for row, p in enumerate(slowness)
    ]
    offsets = np.linalg.norm((ends - start)[:-1].T * lateral, axis=1)
    useful = np.flatnonzero((np.outer(offsets, slowness) + delays < direct[:, None]).any(axis=0))
    # The eikonal grid is refined according to what lies near the source.
    rows = top + max(useful.max(initial=0), math.ceil(NEAR * max(medium.spacing) / step)) + 3
    return Window((0,) * medium.ndim, (*medium.shape[:-1], rows)).crop(medium)


def _cells(medium: Medium, stations: NDArray) -> NDArray:
    cells = (stations.T - medium.origin) / medium.spacing
    return np.clip(cells, 0, np.subtract(medium.shape, 1)).T
