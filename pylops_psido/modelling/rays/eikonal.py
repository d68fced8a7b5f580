"""The grid on which the traveltimes of one station are computed."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...acquisition import Medium
from .marching import march

#: Within so many of the longest cells of a station, the grid may be refined.
NEAR = 12
# Factors by which the velocity changes: one that is felt on any grid, and one that long cells feel.
_STRONG, _WEAK = 1.5, 1.08
# Cells are cut all that way at this contrast. Weaker ones need fewer nodes.
_STRONGEST = 5
# A cell is long if its sides differ by more than this factor.
_LONG = 1.25
# A step so many times as high as those on both sides is an interface, halfway between two cells.
_ABRUPT = 4
# Shares of the shortest side: from an interface to its two nodes, and the least between any two.
_BESIDE, _SLIVER = 0.06, 0.03


class EikonalGrid:
    """Nodes along each axis, in cells of the medium, of which one is the station at `index`.

    As a rule this is the medium's grid, moved by less than a cell. But the mean slowness falls
    steeply where rays leave a slow layer around the station. There the cells are cut, down to
    half of their shortest side, and each interface gets a node on either side.
    """

    def __init__(self, medium: Medium, index: NDArray) -> None:
        self._cells = [np.arange(n, dtype=float) for n in medium.shape]
        if refined := _refined(medium, index):
            self._nodes = refined
            self.vp = 1 / _resampled(1 / medium.vp, self._cells, refined, interfaces=True)
        else:
            self._nodes = [np.arange(-1, n) + index[i] % 1 for i, n in enumerate(medium.shape)]
            self.vp = _resampled(medium.vp, self._cells, self._nodes)
        station = [abs(nodes - at).argmin() for nodes, at in zip(self._nodes, index, strict=True)]
        self._station = int(np.ravel_multi_index(station, self.vp.shape))
        self._offsets = np.zeros((medium.ndim, max(self.vp.shape)))
        for axis, nodes in enumerate(self._nodes):
            self._offsets[axis, : nodes.size] = medium.spacing[axis] * (nodes - index[axis])

    def mean_slowness(self, slowness: NDArray) -> NDArray:
        """The traveltime to each node over its distance, given the `slowness` on the nodes."""
        shape = np.array(slowness.shape)
        mean = march(slowness.ravel(), self._offsets, shape, self._station)
        return mean.reshape(shape)

    def on_cells(self, field: NDArray) -> NDArray:
        """A field of the nodes, on the medium's grid."""
        return _resampled(field, self._nodes, self._cells)


def _refined(medium: Medium, index: NDArray) -> list[NDArray] | None:
    """The nodes along each axis, if the velocity near the station calls for more than the cells."""
    aspects = np.divide(medium.spacing, min(medium.spacing))
    reach = NEAR * aspects.max() / aspects
    corner = np.maximum(index - reach, 0).astype(int)
    near = np.log(medium.vp[tuple(map(slice, corner, (index + reach + 1).astype(int)))])
    heights = []
    for axis in range(medium.ndim):
        steps, abrupt = _steps(np.moveaxis(near, axis, -1))
        heights.append(abs(steps * abrupt).reshape(-1, steps.shape[-1]).max(axis=0))
    jump, contrast = np.exp([max(map(np.max, heights)), np.ptp(near)])
    if jump < _STRONG and (aspects.max() <= _LONG or (jump < _WEAK and contrast < _STRONG)):
        return None
    interfaces = [
        first + 0.5 + np.flatnonzero(each > np.log(_WEAK))
        for first, each in zip(corner, heights, strict=True)
    ]
    near_cells = NEAR * np.clip(np.log(contrast) / np.log(_STRONGEST), 0.25, 1)
    axes = zip(medium.shape, index, aspects, interfaces, strict=True)
    return [_graded(*each, near_cells) for each in axes]


def _graded(count: int, station: float, aspect: float, interfaces: NDArray, near: float) -> NDArray:
    """The nodes of an axis whose cells are `aspect` times the shortest, cut within `near` cells."""
    distances = np.maximum(abs(np.arange(count - 1) + 0.5 - station) - 0.5, 0)
    pieces = np.ceil(1 / np.maximum(distances / near, 0.5 / aspect) - 1e-6).astype(int).clip(1)
    nodes = np.hstack([*(cell + np.arange(n) / n for cell, n in enumerate(pieces)), count - 1])
    beside = _BESIDE / aspect
    nodes = nodes[abs(nodes[:, None] - interfaces).min(axis=1, initial=np.inf) > 2 * beside]
    nodes = np.hstack([nodes, interfaces - beside, interfaces + beside])
    return np.sort(np.append(nodes[abs(nodes - station) > _SLIVER / aspect], station))


def _steps(field: NDArray) -> tuple[NDArray, NDArray]:
    """The change from each value to the next along the last axis, and whether it is abrupt."""
    steps = np.diff(field, prepend=field[..., :1], append=field[..., [-1, -1]])
    sizes = abs(steps)
    return steps[..., 1:-1], sizes[..., 1:-1] > _ABRUPT * np.fmax(sizes[..., :-2], sizes[..., 2:])


def _resampled(
    field: NDArray, old: Sequence[NDArray], new: Sequence[NDArray], interfaces: bool = False
) -> NDArray:
    """Linear interpolation along each axis in turn, which may keep `interfaces` sharp."""
    for before, after in zip(old, new, strict=True):
        position = np.interp(after, before, np.arange(before.size))
        left, field = position.astype(int), np.moveaxis(field, 0, -1)
        share = position - left
        if interfaces:
            steps, abrupt = (each[..., left] for each in _steps(field))
            # A station right on an interface is on its fast side.
            share = np.where(abrupt, np.where(share == 0.5, steps < 0, np.round(share)), share)
        lower, upper = field[..., left], field[..., np.minimum(left + 1, before.size - 1)]
        field = lower + share * (upper - lower)
    return np.ascontiguousarray(field)
