"""Fast marching for the factored eikonal equation, on a grid whose steps may vary.

The traveltime is the distance from the station times a mean slowness, which is smooth there.

eikonalfm has the same method, but throws from its own handler of Ctrl-C, which aborts Python.
"""

import numpy as np
from numpy.typing import NDArray

from ..jit import compiled, inlined

# A node's place is its index in the heap, or one of these.
_FAR, _KNOWN = -1, -2
# Second order would extrapolate too far beyond a step that is so many times shorter than this one.
_UNEVEN = 2.5


@compiled(fastmath=False)
def march(slowness: NDArray, offsets: NDArray, shape: NDArray, station: int) -> NDArray:
    """The mean slowness from the node `station` to all others.

    The grid has this `shape`, and is flat in `slowness`. Row ``a`` of `offsets` holds the nodes'
    coordinates along axis ``a``, measured from the station.
    """
    size, ndim = slowness.size, shape.size
    strides = np.ones(ndim, np.int64)
    for axis in range(ndim - 2, -1, -1):
        strides[axis] = strides[axis + 1] * shape[axis + 1]
    mean, time = np.full(size, np.inf), np.full(size, np.inf)
    place, heap = np.full(size, _FAR, np.int64), np.empty(size, np.int64)
    index, terms, level = np.empty(ndim, np.int64), np.empty((2, ndim)), np.empty(size, np.int64)
    mean[station], time[station], heap[0], waiting = slowness[station], 0.0, station, 1
    while waiting:
        # Nodes of equal time become known together, so that a symmetric medium stays symmetric.
        now, count = time[heap[0]], 0
        while waiting and (not count or time[heap[0]] == now):
            level[count], count, waiting = heap[0], count + 1, waiting - 1
            _settle(heap, place, time, waiting, heap[waiting], 0)
            place[level[count - 1]] = _KNOWN
        for known in level[:count]:
            for axis in range(ndim):
                index[axis] = known // strides[axis] % shape[axis]
            for side in range(2 * ndim):
                axis, step = side // 2, 2 * (side % 2) - 1
                node = known + step * strides[axis]
                index[axis] += step
                if 0 <= index[axis] < shape[axis] and place[node] != _KNOWN:
                    grid = offsets, shape, strides
                    distance = _differences(node, index, grid, place, time, mean, terms)
                    mean[node] = _root(terms, slowness[node])
                    time[node] = distance * mean[node]
                    if place[node] == _FAR:
                        place[node], waiting = waiting, waiting + 1
                    _settle(heap, place, time, waiting, node, place[node])
                index[axis] -= step
    return mean


@inlined
def _differences(
    node: int,
    index: NDArray,
    grid: tuple[NDArray, NDArray, NDArray],
    place: NDArray,
    time: NDArray,
    mean: NDArray,
    terms: NDArray,
) -> float:
    """Write each axis's upwind derivative of time as ``a (mean − b)``, and return the distance."""
    offsets, shape, strides = grid
    distance = 0.0
    for axis in range(shape.size):
        distance += offsets[axis, index[axis]] ** 2
    distance = np.sqrt(distance)
    for axis in range(shape.size):
        at, stride, step, earliest = index[axis], strides[axis], 0, np.inf
        for side in (-1, 1):
            other = node + side * stride
            if 0 <= at + side < shape[axis] and place[other] == _KNOWN and time[other] < earliest:
                step, earliest = side, time[other]
        terms[0, axis] = terms[1, axis] = 0.0
        if not step:
            continue
        near, far = node + step * stride, node + 2 * step * stride
        first = abs(offsets[axis, at + step] - offsets[axis, at])
        own, others = 1 / first, mean[near] / first
        if 0 <= at + 2 * step < shape[axis] and place[far] == _KNOWN and time[far] < earliest:
            both = abs(offsets[axis, at + 2 * step] - offsets[axis, at])
            if first < _UNEVEN * (both - first):
                own += 1 / both
                others = (mean[near] * both / first - mean[far] * first / both) / (both - first)
        terms[0, axis] = distance * own - step * offsets[axis, at] / distance
        terms[1, axis] = distance * others / terms[0, axis]
    return distance


@inlined
def _root(terms: NDArray, slowness: float) -> float:
    """Solve ``Σ a² (mean − b)² = slowness²``, without the latest axes if there is no root."""
    while True:
        weight, centre, latest, count = 0.0, 0.0, -1, 0
        for axis in range(terms.shape[1]):
            if terms[0, axis] > 0:
                weight += terms[0, axis] ** 2
                centre += terms[0, axis] ** 2 * terms[1, axis]
                count += 1
                if latest < 0 or terms[1, axis] > terms[1, latest]:
                    latest = axis
        if not count:
            return np.inf
        centre, room = centre / weight, slowness**2
        for axis in range(terms.shape[1]):
            if count > 1 and terms[0, axis] > 0:
                room -= (terms[0, axis] * (terms[1, axis] - centre)) ** 2
        if room >= 0:
            return centre + np.sqrt(room / weight)
        terms[0, latest] = 0.0


@inlined
def _settle(heap: NDArray, place: NDArray, time: NDArray, size: int, node: int, at: int) -> None:
    """Put `node` in the binary heap, whose entry `at` is free."""
    while at and time[heap[(at - 1) // 2]] > time[node]:
        heap[at] = heap[(at - 1) // 2]
        place[heap[at]] = at
        at = (at - 1) // 2
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and time[heap[child + 1]] < time[heap[child]]:
            child += 1
        if time[heap[child]] >= time[node]:
            break
        heap[at] = heap[child]
        place[heap[at]] = at
        at = child
    heap[at], place[node] = node, at
