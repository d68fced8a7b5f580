"""The ghosts of a free surface, and the filter that gives back the low frequencies they take."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from ..._core.data_space import DataSpace
from ..._core.linalg import peak
from ...acquisition import Medium, Survey
from ...modelling.rays.arrivals import at_stations, rock_at
from ...processing.band import DataSpectrum
from ...processing.band_pass import ZeroPhase
from ...processing.mute import ramp

# Low frequencies are raised at most so many times.
_MOST = 50.0
# Data that are over so many times as loud as the wavelet can have made them are noise.
_LOUDER = 2.0
# The filter reaches so many periods to either side.
_REACH = 8.0


def ghosts(medium: Medium, survey: Survey, frequencies: NDArray, space: DataSpace) -> NDArray:
    """The amplitude that a free surface gives a vertical ray between typical stations."""
    response = np.ones(frequencies.size)
    for stations in (survey.sources, np.hstack([survey.sources[:, :0], *survey.receivers])):
        rock = rock_at(medium, stations)
        speed = at_stations(medium, medium.vp, stations) * rock.phase_speed(np.sin(rock.tilt) ** 2)
        times = (stations[-1] - medium.origin[-1]) / speed
        time = space.sum(times.sum()) / space.sum(times.size)
        # Stations on the surface record motion, which has no notch.
        response *= np.abs(np.sin(2 * np.pi * frequencies * time)) if time > 0 else 1
    return response


class Deghosting:
    """Weights over frequency for the operator and the data alike, 1 at the dominant frequency.

    The operator has the ghosts already. But a damped inversion passes over what is faint in the
    data, and so would lose the image's long wavelengths.
    """

    def __init__(
        self, spectrum: DataSpectrum, response: NDArray, wavelets: NDArray, period: float
    ) -> None:
        """From the unmuted data's `spectrum`, the `ghosts`' response, and all shots' wavelets."""
        self._size, self._period = spectrum.size, period
        frequencies = spectrum.frequencies
        middle = int(np.searchsorted(frequencies, 1 / period))
        rising = np.maximum.accumulate(response)  # notches further up are left alone
        gain = (1 + 1 / _MOST) / (rising / rising[middle] + 1 / _MOST)
        source = np.abs(scipy.fft.rfft(wavelets / peak(wavelets), self._size)).mean(axis=0)
        source *= response
        expected, found = gaussian_filter1d(source**2, 2, mode="mirror"), spectrum.with_noise
        core = slice(middle // 2, middle + 1)
        expected *= _LOUDER**2 * found[core].sum() / (expected[core].sum() or 1.0)
        signal = np.minimum(1, np.sqrt(expected / (found + 1e-12 * found.max())))
        self._gain = np.where(gain > 1, np.maximum(gain * signal, 1), gain)
        #: The band's lower end, once the data are so weighted.
        self.low = spectrum.weighted(self._gain).band[0]

    def operator(self, survey: Survey, low: float, width: float) -> ZeroPhase:
        """The filter, with a ramp of this `width` to zero below `low`, both in Hz."""
        frequencies = scipy.fft.rfftfreq(self._size, survey.dt)
        gain = self._gain * ramp(frequencies - low + width, width)
        lags = np.arange(1 - survey.nt, survey.nt)
        taper = ramp(_REACH - abs(lags) * survey.dt / self._period, _REACH)
        taps = scipy.fft.irfft(gain, self._size)[lags] * taper
        return ZeroPhase(survey, np.trim_zeros(taps), "Deghosting")
