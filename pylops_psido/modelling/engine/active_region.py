"""The active region: the cells that matter at each step of a shot.

A cell is silent until the source's wave arrives, and is heard no more once its echo would miss the
end of the record. Between those two times lies all that the background, the scattered and the
adjoint field need, so one plan of boxes serves all three.
"""

import itertools
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.ndimage import binary_dilation, find_objects, minimum_filter1d
from scipy.sparse.csgraph import dijkstra

from .domain import STATION_RADIUS, Box, Domain
from .stencil import squared_wavenumber

# Cells by which a box runs ahead of the wavefront, for the faint tail that a stencil sends ahead
# of it. The tail has then fallen to the rounding error of a dot test, by bytes in a number.
_MARGIN = {4: 0, 8: 20}
# Traveltimes are found between at most so many blocks of cells.
_BLOCKS = 8_000
_LEGS = 40
# Changing boxes takes about as long as stepping this many cells once, and should be rare.
_CHANGE = 50_000
_RARITY = 20


class Leg(NamedTuple):
    """Steps that share a box."""

    steps: range
    box: Box


class ActiveRegion:
    """Lower bounds on traveltimes, in steps, through a medium of velocity `vp`."""

    def __init__(self, domain: Domain, vp: NDArray, step: float) -> None:
        self._domain, self._margin = domain, _MARGIN[domain.dtype.itemsize]
        side = (np.prod(domain.spacing * domain.shape) / _BLOCKS) ** (1 / domain.ndim)
        self._block = np.maximum(np.rint(side / domain.spacing), STATION_RADIUS).astype(int)
        for axis, size in enumerate(self._block):
            vp = np.maximum.reduceat(vp, np.arange(0, vp.shape[axis], size), axis)
        # The step is stable, so in the fastest cells it is at most just so.
        self._slowness = 1 / (vp * step * _overspeed(vp / vp.max(), domain.order))

    def legs(self, source: NDArray, receivers: NDArray, nsteps: int, jump: int = 0) -> list[Leg]:
        """Split a run of `nsteps` between these stations, each ``(ndim, n)`` in m.

        Scattering may carry a wave so many cells along x in one `jump`, which takes no time.
        """
        graph = self._graph
        starts, ends = self._around(source), self._around(receivers)
        arrival, echo = (
            dijkstra(graph, False, np.flatnonzero(blocks), min_only=True).reshape(blocks.shape)
            for blocks in (starts, ends)
        )
        if jump:
            blocks = math.ceil(jump / self._block[-2])
            arrival, echo = (_after_jump(graph, times, blocks) for times in (arrival, echo))
        length = max(nsteps / _LEGS, _RARITY * _CHANGE / math.prod(self._domain.shape))
        legs: list[Leg] = []
        for first in range(0, nsteps, math.ceil(length)):
            stop = min(first + math.ceil(length), nsteps)
            # The source's cells are always in, so that nothing is ever written outside a box.
            box = self._hull(starts | ((arrival <= stop) & (echo <= nsteps - first)))
            if legs and legs[-1].box == box:
                first = legs.pop().steps.start
            legs.append(Leg(range(first, stop), box))
        return legs

    @cached_property
    def _graph(self) -> sparse.sparray:
        return _graph(self._slowness, self._block * self._domain.spacing)

    def _around(self, stations: NDArray) -> NDArray:
        """The blocks that their footprints may touch."""
        blocks = np.zeros(self._slowness.shape, bool)
        blocks[tuple((self._domain.locate(stations) // self._block[:, None]).astype(int))] = True
        return binary_dilation(blocks, np.ones((3,) * blocks.ndim))

    def _hull(self, blocks: NDArray) -> Box:
        (hull,) = find_objects(blocks.view(np.int8))
        sides = (
            slice(side.start * size - self._margin, side.stop * size + self._margin)
            for side, size in zip(hull, self._block.tolist(), strict=True)
        )
        return self._domain.steppable(tuple(sides))


def _after_jump(graph: sparse.sparray, times: NDArray, blocks: int) -> NDArray:
    """The earliest `times`, if a path may once jump over so many `blocks` along x."""
    landed = minimum_filter1d(times, 2 * blocks + 1, axis=-2).ravel()
    # One more node leads to every block in that time. The 1 keeps zeros from being no edge.
    onset = sparse.csr_array(landed[None] + 1)
    whole = sparse.block_array([[graph + graph.T, None], [onset, sparse.csr_array((1, 1))]])
    return dijkstra(whole, indices=landed.size)[:-1].reshape(times.shape) - 1


def _overspeed(courant: NDArray, order: int) -> NDArray:
    """How much faster than the medium the grid's fastest wave is, at this share of a stable step.

    Leapfrog stepping speeds short waves up. They lie above the band, but scattering at few steps
    excites them, and the side of a box would turn them into longer ones.
    """
    phase = np.linspace(0, np.pi, 65)
    wavenumber = np.sqrt(squared_wavenumber(order, phase).clip(0))
    shares = np.linspace(0, 0.99, 34)
    cosine = np.sqrt(1 - np.outer(shares, wavenumber / wavenumber[-1]) ** 2)
    return np.interp(courant, shares, np.max(np.gradient(wavenumber, phase) / cosine, axis=1))


def _graph(slowness: NDArray, spacing: NDArray) -> sparse.sparray:
    """Times between neighbouring blocks, shortened so that no zigzag exceeds the straight ray."""
    detour = max(
        np.linalg.norm(np.diff(np.sqrt(np.cumsum(np.square(sides))), prepend=0) / sides)
        for sides in itertools.permutations(spacing)
    )
    index = np.arange(slowness.size, dtype=np.int32).reshape(slowness.shape)
    edges = []
    for offset in itertools.product((-1, 0, 1), repeat=slowness.ndim):
        if offset > (0,) * slowness.ndim:
            here, there = (
                tuple(slice(max(-sign * n, 0), -1 if sign * n > 0 else None) for n in offset)
                for sign in (1, -1)
            )
            time = (slowness[here] + slowness[there]) / 2 * np.linalg.norm(offset * spacing)
            edges.append([each.ravel() for each in (time / detour, index[here], index[there])])
    times, *ends = map(np.concatenate, zip(*edges, strict=True))
    return sparse.csr_array((times, tuple(ends)), shape=(slowness.size,) * 2)
