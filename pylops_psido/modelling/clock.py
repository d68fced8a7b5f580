"""The inner time axis of a shot, and the way between it and the data's.

Leapfrog stepping solves the time-continuous equation exactly, but for the wrong frequency:
what it does at ω' belongs to ω = (2/Δt) sin(ω'Δt/2). Resampling the wavelet in and the traces
out undoes that map, so the largest stable step adds no dispersion.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc

from ..acquisition import Survey
from ..acquisition.spectrum import top_frequency

# The low-pass is a step at 1.25 times the band, blurred by a Gaussian of 0.11 times the band.
_CORNER, _BLUR = 1.25, 0.11
# At these multiples of the band it is down to 1e-2, 1e-3 and 1e-6.
_SOFT_STOP, _STOP, _ZERO = 1.5, 1.6, 1.78
# Its impulse response has died out after this many periods of the band's edge.
_RINGING = 6.5
# Samples in one dense block of the banded resampling matrix.
_BLOCK = 64
# A shot starts when its wavelet first exceeds this share of its peak.
_SILENT = 1e-5


def round_down(value: float) -> float:
    """Round down to a ladder of 2% rungs, so that nearly equal inputs get the same clock."""
    return 2.0 ** (math.floor(32 * math.log2(value)) / 32)


def stable_step(eigenvalue: float) -> float:
    """The time step for a grid on which ω² is at most `eigenvalue`."""
    return round_down(0.99 * 2 / math.sqrt(eigenvalue))


@dataclass(frozen=True)
class Orders:
    """The time derivatives between what users give and get, and what the kernel sees."""

    #: The kernel emits the wavelet integrated twice.
    integrated: bool = False
    #: The receivers, in turn, deliver these derivatives of what the kernel records.
    derivatives: tuple[int, ...] = (0,)


@dataclass(frozen=True)
class _Block:
    samples: slice
    first_step: int
    matrix: NDArray  # (samples, steps)

    @property
    def end_step(self) -> int:
        return self.first_step + self.matrix.shape[1]


@functools.lru_cache(maxsize=32)
def _resampler(
    t0: float,
    dt: float,
    nt: int,
    step: float,
    band: float,
    inward: bool,
    dtype: np.dtype,
    derivative: int = 0,
) -> tuple[_Block, ...]:
    """Rows of the matrix that links samples at t0 + j dt with steps at n step."""
    top = 2 * _inner_frequency(_ZERO * band, step) * np.pi
    blocks = []
    for start in range(0, nt, _BLOCK):
        times = t0 + dt * np.arange(start, min(start + _BLOCK, nt))
        # High frequencies arrive early on the inner clock, by the factor cos(ω'Δt/2).
        arrivals = np.outer(times[[0, -1]], [1, np.cos(top * step / 2)])
        margin = _RINGING / band + 3 * np.cbrt(np.abs(times).max() * step**2 / 8)
        steps = np.arange((arrivals.min() - margin) // step, (arrivals.max() + margin) // step + 1)

        count = math.ceil(top * len(steps) * step / np.pi)
        inner = (np.arange(count) + 0.5) * top / count
        outer = 2 / step * np.sin(inner * step / 2)
        weight = erfc((outer / (2 * np.pi * band) - _CORNER) / (_BLUR * np.sqrt(2))) / 2
        weight *= top / (np.pi * count) * (dt if inward else step * np.cos(inner * step / 2))
        waves = np.exp(-1j * np.outer(inner, steps * step))
        weight = weight * (1j * outer) ** derivative
        matrix = ((weight * np.exp(1j * np.outer(times, outer))) @ waves).real
        blocks.append(_Block(slice(start, start + len(times)), int(steps[0]), matrix.astype(dtype)))
    return tuple(blocks)


def _inner_frequency(frequency: float, step: float) -> float:
    return math.asin(min(np.pi * frequency * step, 1.0)) / (np.pi * step)


class Clock:
    """The steps of one shot. They depend on its own wavelet and on no other shot's.

    Attributes
    ----------
    nsteps : int
        Steps from the wavelet's onset until the last data sample is complete.
    source : numpy.ndarray
        The wavelet at each step.
    stride : int
        Steps between snapshots. Scattering at those steps alone makes copies of the spectrum,
        which the resampling removes as long as they lie above its band.
    """

    def __init__(
        self, survey: Survey, wavelet: NDArray, step: float, dtype: np.dtype, orders: Orders
    ) -> None:
        # A dead shot has no band of its own.
        live = wavelet if wavelet.any() else survey.wavelet
        highest = top_frequency(live, survey.dt, tail=1e-7)
        band = min(
            highest,
            # A cut-off or noisy wavelet has a faint tail up to Nyquist, not worth its memory.
            1.5 * top_frequency(live, survey.dt, tail=1e-4),
            1 / ((1 + _SOFT_STOP) * survey.dt),  # rejects the sampled wavelet's aliases
            1 / (np.pi * step * _ZERO),  # the grid carries nothing higher
        )
        band = round_down(band)
        edges = min(highest, _STOP * band), _SOFT_STOP * band
        self.stride = max(1, int(1 / (step * sum(_inner_frequency(f, step) for f in edges))))

        derivatives = (
            orders.derivatives if len(set(orders.derivatives)) > 1 else orders.derivatives[:1]
        )
        axis = survey.t0, survey.dt, survey.nt
        self._resamplers = [_resampler(*axis, step, band, False, dtype, n) for n in derivatives]
        start, pulse = _inner_wavelet(survey, wavelet, step, band)
        onset = int(np.argmax(np.abs(pulse) > _SILENT * np.abs(pulse).max()))
        self._first, self._nt = start + onset, survey.nt
        self.nsteps = max(1, self._resamplers[0][-1].end_step - self._first)
        pulse = np.pad(pulse, (0, self.nsteps))
        if orders.integrated:  # the exact inverse of the second difference
            pulse = step**2 * np.append(0, pulse.cumsum().cumsum())
        self.source = pulse[onset : onset + self.nsteps]

    @property
    def nsnapshots(self) -> int:
        """Snapshots of the whole run."""
        return math.ceil(self.nsteps / self.stride)

    def to_data(self, traces: NDArray) -> NDArray:
        """Resample ``(nsteps, nr)`` traces to an ``(nr, nt)`` gather."""
        gather = np.empty((traces.shape[1], self._nt), traces.dtype)
        for receivers, samples, steps, matrix in self._overlaps():
            gather[receivers, samples] = traces[steps, receivers].T @ matrix.T
        return gather

    def add_from_data(self, gather: NDArray, traces: NDArray) -> None:
        """Add the adjoint of `to_data` to `traces`."""
        for receivers, samples, steps, matrix in self._overlaps():
            traces[steps, receivers] += matrix.T @ gather[receivers, samples].T

    def _overlaps(self) -> Iterator[tuple[slice, slice, slice, NDArray]]:
        """The blocks, less their columns before the first step, where the field is zero."""
        for turn, blocks in enumerate(self._resamplers):
            receivers = slice(turn, None, len(self._resamplers))
            for block in blocks:
                first, end = block.first_step - self._first, block.end_step - self._first
                steps = slice(max(first, 0), max(end, 0))
                yield receivers, block.samples, steps, block.matrix[:, max(-first, 0) :]


def _inner_wavelet(
    survey: Survey, wavelet: NDArray, step: float, band: float
) -> tuple[int, NDArray]:
    """A step before the wavelet sets in, counted from time zero, and its values from there."""
    start = -survey.wavcenter * survey.dt
    blocks = _resampler(start, survey.dt, len(wavelet), step, band, True, np.dtype(float))
    first = min(block.first_step for block in blocks)
    pulse = np.zeros(max(block.end_step for block in blocks) - first)
    for block in blocks:
        pulse[block.first_step - first : block.end_step - first] += (
            wavelet[block.samples] @ block.matrix
        )
    return first, pulse
