"""The inner time axis of a shot, and the way between it and the data's."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...acquisition import Survey
from ...acquisition.spectrum import top_frequency
from ..compatibility import check_steps
from .resampling import SOFT_STOP, STOP, ZERO, Axes, inner_frequency, resampler

# A shot starts when its wavelet first exceeds this share of its peak.
_SILENT = 1e-5


def round_down(value: float) -> float:
    """Round down to a ladder of 2% rungs, so that nearly equal inputs get the same clock."""
    return 2.0 ** (math.floor(32 * math.log2(value)) / 32)


def stable_step(eigenvalue: float, usual: float = 0.0) -> float:
    """The largest stable time step (CFL), for a grid on which ω² is at most `eigenvalue`.

    A `usual` one is kept instead if it is stable too, and nearly as large.
    """
    limit = 2 / math.sqrt(eigenvalue)
    return usual if 0.9 * limit < usual < 0.999 * limit else round_down(0.99 * limit)


class Clock:
    """The steps of one shot. They depend on its own wavelet and on no other shot's.

    `orders` are time derivatives. The first, 0 or −2, is that of the wavelet in the kernel.
    The receivers deliver the others in turn, of what the kernel records.

    Attributes
    ----------
    nsteps : int
        Steps from the wavelet's onset until the last data sample is complete.
    source : numpy.ndarray
        The wavelet at each step.
    stride : int
        Steps between snapshots. Scattering at those steps alone makes copies of the spectrum,
        which the resampling removes as long as they lie above its band.
    scratch : int
        Bytes that resampling a gather takes, besides its input and output.
    """

    def __init__(
        self, survey: Survey, wavelet: NDArray, step: float, dtype: np.dtype, orders: Sequence[int]
    ) -> None:
        check_steps(survey, step)
        # A dead shot has no band of its own.
        live = wavelet if wavelet.any() else survey.wavelet
        highest = top_frequency(live, survey.dt, tail=1e-7)
        band = min(
            highest,
            # A cut-off or noisy wavelet has a faint tail up to Nyquist, not worth its memory.
            1.5 * top_frequency(live, survey.dt, tail=1e-4),
            1 / ((1 + SOFT_STOP) * survey.dt),  # rejects the sampled wavelet's aliases
            1 / (np.pi * step * ZERO),  # the grid carries nothing higher
        )
        band = round_down(band)
        edges = min(highest, STOP * band), SOFT_STOP * band
        self.stride = max(1, int(1 / (step * sum(inner_frequency(f, step) for f in edges))))

        derivatives = orders[1:] if len(set(orders[1:])) > 1 else orders[1:2]
        axes = Axes(survey.t0, survey.dt, survey.nt, step, band)
        self._resamplers = [resampler(axes, False, dtype, n) for n in derivatives]
        self.scratch = self._resamplers[0].scratch
        start, pulse = _inner_wavelet(survey, wavelet, step, band)
        onset = int(np.argmax(np.abs(pulse) > _SILENT * np.abs(pulse).max()))
        self._first, self._nt = start + onset, survey.nt
        self.nsteps = max(1, self._resamplers[0].steps.stop - self._first)
        pulse = np.pad(pulse, (0, self.nsteps))
        if orders[0]:  # the exact inverse of the second difference
            pulse = step**2 * np.append(0, pulse.cumsum().cumsum())
        self.source = pulse[onset : onset + self.nsteps]

    @property
    def nsnapshots(self) -> int:
        """Snapshots of the whole run."""
        return math.ceil(self.nsteps / self.stride)

    def to_data(self, traces: NDArray) -> NDArray:
        """Resample ``(nsteps, nr)`` traces to an ``(nr, nt)`` gather."""
        gather = np.empty((traces.shape[1], self._nt), traces.dtype)
        for turn, each in enumerate(self._resamplers):
            receivers = slice(turn, None, len(self._resamplers))
            each.to_samples(traces[:, receivers], self._first, gather[receivers])
        return gather

    def add_from_data(self, gather: NDArray, traces: NDArray) -> None:
        """Add the adjoint of `to_data` to `traces`."""
        for turn, each in enumerate(self._resamplers):
            receivers = slice(turn, None, len(self._resamplers))
            each.add_to_steps(gather[receivers], self._first, traces[:, receivers])


def _inner_wavelet(
    survey: Survey, wavelet: NDArray, step: float, band: float
) -> tuple[int, NDArray]:
    """A step before the wavelet sets in, counted from time zero, and its values from there."""
    axes = Axes(-survey.wavcenter * survey.dt, survey.dt, len(wavelet), step, band)
    inward = resampler(axes, True, np.dtype(float), 0)
    pulse = np.zeros(len(inward.steps))
    inward.add_to_steps(wavelet[None], inward.steps.start, pulse[:, None])
    return inward.steps.start, pulse
