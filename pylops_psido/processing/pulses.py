"""When a wavelet comes and goes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import hilbert

from ..acquisition.spectrum import top_frequency

# A wavelet has ended when this share of its energy is left. The direct wave is far louder than
# any reflection.
_LEFT = 1e-3
# The mute waits for it from the first to the second of so many periods after its peak. A bubble
# rings on for longer.
_SHORTEST, _LONGEST = 1.2, 2.5


class Pulse(NamedTuple):
    """Times in s. Of several wavelets, the latest count."""

    #: Of the median frequency.
    period: float
    #: That of the envelope.
    peak: float
    end: float

    @classmethod
    def of(cls, wavelets: NDArray, centre: int, dt: float) -> "Pulse":
        """Of one wavelet or several, whose sample `centre` is time zero."""
        wavelets = np.atleast_2d(wavelets)
        wavelets = wavelets[wavelets.any(axis=1)]
        wavelets = wavelets / np.abs(wavelets).max(axis=1, keepdims=True)
        period = 1 / top_frequency(wavelets, dt, tail=0.5)
        ends = energy_quantile(wavelets, 1 - _LEFT)
        peak, end = (
            float(each.max() - centre) * dt for each in (envelope(wavelets).argmax(axis=1), ends)
        )
        return cls(period, peak, min(max(end, peak + _SHORTEST * period), peak + _LONGEST * period))


def energy_quantile(wavelets: NDArray, share: float) -> NDArray:
    """For each row, the first sample by which this share of its energy has come."""
    energy = np.cumsum(np.square(wavelets, dtype=float), axis=1)
    return np.argmax(energy >= share * energy[:, -1:], axis=1)


def envelope(traces: NDArray) -> NDArray:
    """Along the last axis, with nothing wrapped round."""
    nt = traces.shape[-1]
    return np.abs(hilbert(traces, 2 * nt)[..., :nt])
