"""Interleaved batches of shots, each of which covers the survey."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from .._core.shots import Spread, split

#: A shot stands in for another whose source is within this share of its longest offset.
NEAR = 0.25


class ShotOrder:
    """Numbers the shots of all parts of the data, in the order of their sources.

    So sets of them depend neither on the order of the shots nor on how the parts share them.
    """

    def __init__(self, spreads: Sequence[Sequence[Spread]], part: int) -> None:
        """`spreads` are those of every part."""
        sources, offsets = map(np.array, zip(*(s for each in spreads for s in each), strict=True))
        #: For each number, the shot's place among those of all parts.
        self.order = np.lexsort(sources.T[::-1])
        self._sources, self._offsets = sources[self.order], offsets[self.order]
        #: The numbers of this part's shots.
        self.own = split(np.argsort(self.order), list(map(len, spreads)))[part]
        self.all = np.arange(self.order.size)

    def batches(self, fewest: int, most: int, gaps: bool = False) -> list[NDArray]:
        """At `most` so many, and as thin as will do with at least the `fewest` shots in each.

        A few of them may have `gaps`, but not the first.
        """
        for count in range(min(most, self.all.size // fewest), 1, -1):
            # The shift from one run of shots to the next spreads each batch over the parts.
            places = (self.all + self.all // count) % count
            batches = [self.all[places == place] for place in _spread_out(count)]
            shares = np.array([self.covered(self.all, each, NEAR).mean() for each in batches])
            if shares.min() > 0.9 or (gaps and shares[0] > 0.9 and shares.mean() > 0.95):
                return batches
        return [self.all]

    def covered(self, shots: NDArray, others: NDArray, share: float) -> NDArray:
        """Whether each of `shots` has one of `others` within this `share` of its longest offset."""
        distances, _ = KDTree(self._sources[others]).query(self._sources[shots])
        return distances <= share * self._offsets[shots]


def _spread_out(count: int) -> list[int]:
    """The numbers below `count` from the middle one on, each far from those just before it."""
    return sorted(range(count), key=lambda place: f"{(place + count // 2) % count:08b}"[::-1])
