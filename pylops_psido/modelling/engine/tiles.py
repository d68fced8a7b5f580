"""Tiles (cache blocking): the parts of a box that are updated one at a time.

A tile has whole rows, and holds an absorbing layer in its whole thickness or not at all. So it can
be finished, layers and all, while it is in the cache, and threads can share the tiles.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from .domain import LAYER, VECTOR, Box, Domain
from .kernel import aligned

#: What the table holds for each axis. That of a layer is 1 if the tile has it.
COLUMNS = FIRST, SIZE, LOW, HIGH = range(4)
# By number of axes, the cells that a tile should have along the lateral ones.
_SIDES = {2: (64,), 3: (32, 48)}


def table(domain: Domain, box: Box, threads: int) -> NDArray:
    """A row for each tile, with the `COLUMNS` of each axis. The last size is in vectors."""
    *lateral, (start, stop, *layers) = (
        (side.start, side.stop, side.start == first, side.stop > last)
        for side, first, last in zip(domain.stepped(box), domain.first, domain.last, strict=True)
    )
    rows = [(start, (stop - start) // VECTOR, *layers)]
    sizes = _SIDES[domain.ndim]
    cuts = [_cut(*side, size, threads) for side, size in zip(lateral, sizes, strict=True)]
    # The first axis runs fastest: the next tile then finds the planes that it shares with this one.
    tiles = [sum(tile[::-1], ()) for tile in itertools.product(rows, *cuts[::-1])]
    return aligned(tiles, np.int32)


def _cut(start: int, stop: int, low: bool, high: bool, size: int, threads: int) -> list[tuple]:
    """Nearly equal parts, as many for each thread, and none thinner than a layer."""
    cells = stop - start
    count = max(min(threads * math.ceil(cells / size / threads), cells // LAYER), 1)
    ends = (start + cells * n // count for n in range(count + 1))
    return [(a, b - a, low and a == start, high and b == stop) for a, b in itertools.pairwise(ends)]
