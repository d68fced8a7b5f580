"""Traveltime, amplitude and direction of the first arrival from each station to each cell."""

import threading
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates

from ..._core.resources import free_memory
from ..._core.threads import run_in_threads
from ...acquisition import Medium
from ..parameters import density
from .eikonal import EikonalGrid

# The share by which the slowness is raised, at most, to differentiate the traveltime.
_NUDGE = 0.005
# Making one table takes about so many bytes a cell for a moment, with room for a refined grid.
_WORKSPACE = 1000


class Tables(NamedTuple):
    """One row a station. The Green's function is ``amplitude × exp(−iωτ)``, over √(iω) in 2D."""

    time: NDArray  # (nstations, ncells)
    amplitude: NDArray
    direction: NDArray  # (nstations, ndim, ncells) unit vectors; no cells if not asked for


class TableStore:
    """The tables of ``(ndim, n)`` stations. Each is made when first asked for."""

    def __init__(
        self, medium: Medium, stations: NDArray, directions: bool, dtype: np.dtype
    ) -> None:
        self._medium, self._stations, self._directions = medium, stations, directions
        self._dtype, self._made = dtype, np.zeros(stations.shape[1], bool)
        self._busy = threading.Lock()
        self.nbytes = self._made.size * medium.vp.size * (2 + medium.ndim * directions)
        self.nbytes *= dtype.itemsize

    @property
    def started(self) -> bool:
        """Whether any table has been made."""
        return bool(self._made.any())

    def tables(self, rows: NDArray, workers: int = 1) -> Tables:
        """All the tables, of which at least these `rows` are filled."""
        with self._busy:
            tables = self._tables

            def make(row: int) -> None:
                _fill(tables, row, self._medium, self._stations[:, row])
                self._made[row] = True

            room = int(free_memory()) // (_WORKSPACE * self._medium.vp.size)
            missing = np.unique(rows[~self._made[rows]]).tolist()
            run_in_threads(make, missing, max(1, min(workers, room)))
        return tables

    @cached_property
    def _tables(self) -> Tables:
        count, cells = self._made.size, self._medium.vp.size
        if self.nbytes > free_memory():
            raise MemoryError(
                f"the ray tables of {count} stations need {self.nbytes / 1e9:.1f} GB, but "
                f"{free_memory() / 1e9:.1f} GB are free; use fewer stations or a coarser grid"
            )
        # Rows take no memory until they are written.
        return Tables(
            np.empty((count, cells), self._dtype),
            np.empty((count, cells), self._dtype),
            np.empty((count, self._medium.ndim, cells * self._directions), self._dtype),
        )


def make_tables(
    medium: Medium, stations: NDArray, directions: bool, dtype: np.dtype, workers: int = 1
) -> Tables:
    """Trace the rays of ``(ndim, n)`` stations."""
    store = TableStore(medium, stations, directions, dtype)
    return store.tables(np.arange(stations.shape[1]), workers)


def _fill(tables: Tables, row: int, medium: Medium, position: NDArray) -> None:
    station = position - medium.origin
    offset = (np.indices(medium.shape, float).T * medium.spacing - station).T
    distance = np.linalg.norm(offset, axis=0)
    index = np.clip(station / medium.spacing, 0, np.subtract(medium.shape, 1))
    slowness, speed = _path_means(medium, index)
    tables.time[row] = (distance * slowness).ravel()
    tables.amplitude[row] = _amplitude(medium, index, distance, speed).ravel()
    if tables.direction.size:
        gradient = slowness * offset + distance**2 * _gradient(slowness, medium.spacing)
        length = np.linalg.norm(gradient, axis=0)
        tables.direction[row] = (gradient / np.where(length, length, 1)).reshape(medium.ndim, -1)


def _path_means(medium: Medium, index: NDArray) -> tuple[NDArray, NDArray]:
    """∫ ds / v and ∫ v ds along the ray to each cell, each over the straight distance.

    Both are smooth at the station, unlike the integrals themselves.
    """
    if not np.ptp(medium.vp):
        return 1 / medium.vp, medium.vp
    grid = EikonalGrid(medium, index)
    vp, slowness = grid.vp, grid.mean_slowness(1 / grid.vp)
    # By Fermat's principle, a slowness raised by εv delays the arrival by ε ∫ v ds.
    nudge = _NUDGE / vp.max() ** 2
    later = grid.mean_slowness(1 / vp + nudge * vp)
    # Where two arrivals cross, the difference is rough. The mean of v² has bounds.
    speed = np.clip((later - slowness) / nudge, vp.min() ** 2 * slowness, vp.max() ** 2 * slowness)
    return grid.on_cells(slowness), grid.on_cells(speed)


def mean_slowness(medium: Medium, index: NDArray) -> NDArray:
    """The first of `_path_means` alone, for a station at this fractional cell."""
    if not np.ptp(medium.vp):
        return 1 / medium.vp
    grid = EikonalGrid(medium, index)
    return grid.on_cells(grid.mean_slowness(1 / grid.vp))


def _amplitude(medium: Medium, index: NDArray, distance: NDArray, speed: NDArray) -> NDArray:
    """The solution of the transport equation where the velocity does not curve across the ray."""

    def at_station(field: NDArray) -> float:
        return float(map_coordinates(field, index[:, None], order=1, mode="nearest")[0])

    # Ray theory is singular at the station, so the nearest cells count as one cell away.
    spreading = np.maximum(distance, max(medium.spacing)) * speed
    spreading = 8 * np.pi * spreading if medium.ndim == 2 else (4 * np.pi * spreading) ** 2
    impedance = medium.vp * density(medium)
    return np.sqrt(impedance * at_station(impedance) / spreading)


def _gradient(field: NDArray, spacing: tuple[float, ...]) -> NDArray:
    axes = enumerate(zip(field.shape, spacing, strict=True))
    return np.array([np.gradient(field, h, axis=i) if n > 1 else 0 * field for i, (n, h) in axes])
