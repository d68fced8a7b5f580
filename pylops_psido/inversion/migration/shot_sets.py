"""Which shots probe the operator, which make up each batch, and which are held out."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator

from ..._core.data_space import DataSpace
from ..._core.expressions import applications_of
from ..._core.find_shots import shots_of
from ..._core.layout import Layout
from ..._core.shots import joined, split
from ...solvers.fingerprint import Mark, of_numbers
from ...solvers.objective import Term
from ..batches import NEAR, ShotOrder

# A set has at least so many shots, and at least one in so many.
_FEWEST, _THINNEST = 8, 8
# Likewise if a single parameter is sought, and that still makes `_THINNEST` batches. The image
# gains more from many steps than from exact ones.
_THINNER = 4, 32
# With fewer batches than this, a pass through them gains little on an iteration.
_FEWEST_BATCHES = 4
# Fewer shots than this cannot spare one.
_SPARING = 4


class ShotSets:
    """By the numbers of `ShotOrder`. An operator that shows no shots is one shot in each part."""

    def __init__(self, F: LinearOperator, data: NDArray, space: DataSpace, layout: Layout) -> None:
        self._F, self._data, self._space = F, data, space
        shots = shots_of(F)
        spreads: list[Any] = space.collect(None if shots is None else shots._spreads)
        self._shots = shots = None if None in spreads else shots
        self._sizes = [data.size] if shots is None else shots._sizes
        self._made: list[tuple[LinearOperator, float]] = []
        #: Interleaved sets that each cover the survey. There is one, unless it is dense.
        self.batches: list[NDArray]
        #: The shots that judge an image; perhaps none.
        self.held_out: NDArray = np.empty(0, int)
        if shots is None:
            self._own, self.all = np.array([space.part]), np.arange(space.parts)
            self.batches = [self.all]
            return
        self._order = order = ShotOrder(spreads, space.part)
        self._own, self.all, self.batches = order.own, order.all, [order.all]
        if layout.extended:  # each shot lights angles of its own, and stands in for no other
            return
        self.batches = order.batches(*_THINNER)
        if len(self.batches) < _THINNEST or layout.components > 1:
            self.batches = order.batches(_FEWEST, _THINNEST)
        counts = space.collect([np.count_nonzero(each) for each in split(data, self._sizes)])
        self.held_out = self._judges(np.concatenate(counts)[order.order])

    @property
    def dense(self) -> bool:
        """Whether a pass through the batches is worth several iterations."""
        return len(self.batches) >= _FEWEST_BATCHES

    @property
    def applications(self) -> float:
        """What the terms have spent so far."""
        return sum(share * applications_of(rows) for rows, share in self._made)

    def term(self, chosen: NDArray, scaling: LinearOperator | None = None) -> Term:
        """The misfit of some shots, for the model times `scaling`, weighted to stand for all."""
        own = self._places(chosen)
        F = self._F if self._shots is None else self._shots._select(own)
        if scaling is not None:
            # A factor with flat dims may have hidden the model's shape.
            F = LinearOperator(F, dims=scaling.dims) @ scaling
        rows, share = LinearOperator(F), chosen.size / self.all.size  # with counters of its own
        self._made.append((rows, share))
        gathers = split(self._data, self._sizes)
        whole = len(own) == len(gathers)
        data = self._data if whole else joined([gathers[i] for i in own], self._data.dtype)
        return Term(rows, 1 / math.sqrt(share), data, self._space)

    def merged(self, sets: Sequence[NDArray], values: Sequence[NDArray]) -> NDArray:
        """This part's data, from the `values` of some `sets` that together hold all shots."""
        data = np.empty_like(self._data)
        gathers = split(data, self._sizes)
        for chosen, each in zip(sets, values, strict=True):
            own = self._places(chosen)
            for place, gather in zip(own, split(each, [self._sizes[i] for i in own]), strict=True):
                gathers[place][:] = gather
        return data

    def noise(self, chosen: NDArray, seed: int) -> NDArray:
        """White noise for the data of some shots."""
        draws = [
            np.random.default_rng((seed, self._own[i])).standard_normal(self._sizes[i], np.float32)
            for i in self._places(chosen)
        ]
        return joined(draws, self._data.dtype).astype(self._data.dtype, copy=False)

    def mark(self) -> Mark:
        """For a checkpoint, which holds residuals of these very sets."""
        return of_numbers(self.all.size, self.held_out.size, len(self.batches))

    def _places(self, chosen: NDArray) -> list[int]:
        return np.flatnonzero(np.isin(self._own, chosen)).tolist()

    def _judges(self, samples: NDArray) -> NDArray:
        """Evenly spaced shots that hold a fair number of live `samples`, and have neighbours."""
        able = self.all[samples > np.median(samples) / 2]
        if able.size < _SPARING:
            return able[:0]
        count = max(1, round(able.size / _THINNEST))
        spaced = able[((np.arange(count) + 0.5) * able.size / count).astype(int)]
        return spaced[self._order.covered(spaced, np.setdiff1d(able, spaced), 2 * NEAR)]
