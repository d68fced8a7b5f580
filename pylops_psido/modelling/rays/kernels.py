"""Sums over isochrons. The kernels release the GIL, so batches of traces run on threads.

Each serves both ways: with `adjoint` it adds the traces to the image, and otherwise the image to
the traces. `pairs` holds each trace's two rows of the tables, and `clock` the time of the traces'
first sample and their samples a second.
"""

import numpy as np
from numpy.typing import NDArray

from ..jit import compiled, inlined
from .tables import Tables


@inlined
def _exchange(trace: NDArray, position: float, value: float, adjoint: bool) -> float:
    """Read the trace between two samples, or add `value` there."""
    if not 0 <= position < len(trace) - 1:
        return 0.0
    sample = np.uint32(position)
    late = position - sample
    if adjoint:
        return trace[sample] + late * (trace[sample + 1] - trace[sample])
    trace[sample] += value - late * value
    trace[sample + 1] += late * value
    return 0.0


@compiled(fastmath=True)
def born(
    traces: NDArray, image: NDArray, adjoint: bool, pairs: NDArray, clock: NDArray, tables: Tables
) -> None:
    """The image's first row scatters alike in all directions, and any second as a dipole."""
    time, amplitude, direction = tables
    start, rate = clock
    cosine = np.empty(direction.shape[2], image.dtype)
    for at, (s, r) in enumerate(pairs):
        trace, monopole, dipole = traces[at], image[0], image[-1]
        down, up, out, back = time[s], time[r], amplitude[s], amplitude[r]
        if len(image) == 1:
            for i in range(len(monopole)):
                gain, position = out[i] * back[i], (down[i] + up[i] - start) * rate
                picked = _exchange(trace, position, gain * monopole[i], adjoint)
                if adjoint:
                    monopole[i] += gain * picked
            continue
        cosine[:] = 0
        for axis in range(direction.shape[1]):
            for i in range(len(cosine)):
                cosine[i] += direction[s, axis, i] * direction[r, axis, i]
        for i in range(len(monopole)):
            gain, position = out[i] * back[i], (down[i] + up[i] - start) * rate
            value = gain * (monopole[i] + cosine[i] * dipole[i])
            picked = _exchange(trace, position, value, adjoint)
            if adjoint:
                monopole[i] += gain * picked
                dipole[i] += gain * picked * cosine[i]


@compiled(fastmath=True)
def energy(
    traces: NDArray, moments: NDArray, pairs: NDArray, clock: NDArray, tables: Tables
) -> None:
    """Add the energy of each cell's data, times the powers 0, 1, ... of the rays' cosine.

    `traces` are ``(2, n, nfine)``: the energy of a spike at each sample, and its inner product
    with one at the next.
    """
    time, amplitude, direction = tables
    start, rate = clock
    for at, (s, r) in enumerate(pairs):
        own, shared = traces[0, at], traces[1, at]
        for i in range(moments.shape[1]):
            position = (time[s, i] + time[r, i] - start) * rate
            if not 0 <= position < len(own) - 1:
                continue
            sample = np.uint32(position)
            late = position - sample
            value = (1 - late) ** 2 * own[sample] + late**2 * own[sample + 1]
            value += 2 * late * (1 - late) * shared[sample]
            value *= (np.float64(amplitude[s, i]) * amplitude[r, i]) ** 2
            moments[0, i] += value
            if len(moments) > 1:
                cosine = 0.0
                for axis in range(direction.shape[1]):
                    cosine += direction[s, axis, i] * direction[r, axis, i]
                moments[1, i] += value * cosine
                moments[2, i] += value * cosine**2


@inlined
def _dip(direction: NDArray, s: int, r: int, i: int, side: int) -> tuple[float, float, float]:
    """The length of the two rays' sum, and its direction on an equal-area map of `side` nodes."""
    x = direction[s, 0, i] + direction[r, 0, i]
    z = direction[s, -1, i] + direction[r, -1, i]
    y = direction[s, 1, i] + direction[r, 1, i] if direction.shape[1] == 3 else 0.0
    length = np.sqrt(x * x + y * y + z * z)
    # Opposite directions are the same dip.
    sign, half = (1.0 if z >= 0 else -1.0), 0.499999 * (side - 1)
    if direction.shape[1] == 2:
        return length, half * (1 + np.arctan2(sign * x, abs(z)) / (np.pi / 2)), 0.0
    scale = sign / np.sqrt(length * (length + abs(z)) + 1e-30)
    return length, half * (1 + scale * x), half * (1 + scale * y)


@compiled(fastmath=True)
def count_dips(counts: NDArray, pairs: NDArray, record: NDArray, tables: Tables) -> None:
    """Add to each cell's map of dips the traces that see it within the `record`'s two times."""
    time, _, direction = tables
    for s, r in pairs:
        for i in range(len(counts)):
            if record[0] <= time[s, i] + time[r, i] <= record[1]:
                length, u, v = _dip(direction, s, r, i, counts.shape[1])
                row, vote = int(u), length**2 / 4
                _exchange(counts[i, row], v, vote * (1 - (u - row)), False)
                _exchange(counts[i, row + 1], v, vote * (u - row), False)


@compiled(fastmath=True)
def beylkin(
    traces: NDArray,
    image: NDArray,
    adjoint: bool,
    pairs: NDArray,
    clock: NDArray,
    tables: Tables,
    record: NDArray,
    shares: NDArray,
) -> None:
    """Like `born`, but each trace undoes its amplitude and weighs by its share of the dips."""
    time, amplitude, direction = tables
    start, rate = clock
    for at, (s, r) in enumerate(pairs):
        for i in range(len(shares)):
            arrival = time[s, i] + time[r, i]
            if record[0] <= arrival <= record[1]:
                length, u, v = _dip(direction, s, r, i, shares.shape[1])
                row = int(u)
                share = (1 - (u - row)) * _exchange(shares[i, row], v, 0.0, True)
                share += (u - row) * _exchange(shares[i, row + 1], v, 0.0, True)
                gain = share * length ** (2 + direction.shape[1]) / 4
                gain /= amplitude[s, i] * amplitude[r, i]
                picked = _exchange(
                    traces[at], (arrival - start) * rate, gain * image[0, i], adjoint
                )
                if adjoint:
                    image[0, i] += gain * picked
