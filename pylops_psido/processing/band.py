"""The band in which data hold signal."""

import copy

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.signal.windows import tukey

from .._core.checks import flat_vector
from .._core.data_space import DataSpace
from ..acquisition import Survey

# The band ends where the power is this share of its peak, below and above it. Low frequencies hold
# swell, ground roll and the direct wave's tail, and high ones mostly resolution.
_LOWEST, _HIGHEST = 0.02, 1e-3
# It ends sooner where the power is within this factor of a floor of white noise.
_ABOVE_NOISE = 2.0
# The spectrum is smoothed over this share of its median frequency.
_SMOOTHING = 0.04


def usable_band(survey: Survey, d: ArrayLike) -> tuple[float, float]:
    """The frequencies between which the data stand above their noise, for `BandPass`.

    Parameters
    ----------
    survey : Survey
        Geometry of the data.
    d : array_like
        The data, best with the first arrivals muted. Every trace counts alike, however loud.

    Returns
    -------
    tuple of float
        The lowest and the highest frequency, in Hz.
    """
    return DataSpectrum(survey, flat_vector("d", d, survey.shape), DataSpace()).band


class DataSpectrum:
    """The power spectrum of a typical trace, less any floor of white noise."""

    def __init__(self, survey: Survey, data: NDArray, space: DataSpace) -> None:
        self.size = scipy.fft.next_fast_len(2 * survey.nt, real=True)
        self.frequencies = scipy.fft.rfftfreq(self.size, survey.dt)
        own = sum(map(self._of_gather, survey.gathers(data)), np.zeros(self.frequencies.size))
        power = space.sum(own)
        if not power.any():
            power = np.ones_like(power)
        rough = gaussian_filter1d(power, 2, mode="mirror")
        width = max(2.0, _SMOOTHING * self._median(self._less_noise(rough)))
        self.with_noise = gaussian_filter1d(power, width, mode="mirror")
        self.power = self._less_noise(self.with_noise)
        self._noise = np.full(power.size, self._floor(self.with_noise))

    def weighted(self, gain: NDArray) -> "DataSpectrum":
        """That of the data after a filter with this amplitude at each frequency."""
        other = copy.copy(self)
        other.power, other._noise = self.power * gain**2, self._noise * gain**2
        return other

    @property
    def period(self) -> float:
        """Of the median frequency, in s."""
        return float(1 / self.frequencies[self._median(self.power)])

    @property
    def band(self) -> tuple[float, float]:
        """Around the median frequency. Notches do not end it, and hum does not extend it."""
        middle, top = self._median(self.power), self._level()
        noise = (_ABOVE_NOISE - 1) * self._noise
        share = np.cumsum(self.power) / self.power.sum()
        low = np.argmax(
            self.power >= np.minimum(np.maximum(_LOWEST * top, noise), self.power[middle])
        )
        faint = (self.power < np.maximum(_HIGHEST * top, noise)) & (share > 0.9)
        high = np.argmax(faint) if faint.any() else self.power.size - 1
        # A spectrum that does not fall towards zero frequency is that of noise there.
        low = np.max([low, middle // 8, 1])
        return float(self.frequencies[low]), float(self.frequencies[max(high, low + 1)])

    def period_in(self, low: float, high: float) -> float:
        """`period`, of what a filter with this band leaves."""
        inside = self.power * (self.frequencies >= low) * (self.frequencies <= high)
        return float(
            1 / self.frequencies[self._median(inside)] if inside.any() else 2 / (low + high)
        )

    def _level(self) -> float:
        """The power that most of the energy has."""
        return float(np.quantile(self.power, 0.7, weights=self.power, method="inverted_cdf"))

    def _of_gather(self, gather: NDArray) -> NDArray:
        live = gather[np.ptp(gather, axis=1) > 0]
        live = live - live.mean(axis=1, keepdims=True)  # a recorder's offset is no signal
        if not live.size:
            return np.zeros(self.frequencies.size)
        traces = (
            live / np.abs(live).max(axis=1, keepdims=True) * np.float32(tukey(live.shape[1], 0.1))
        )
        power = np.abs(scipy.fft.rfft(traces, self.size)) ** 2
        power /= power.sum(axis=1, keepdims=True) + np.finfo(np.float32).tiny
        # The median passes over the traces with hum or swell.
        return len(live) * np.median(power, axis=0).astype(float)

    def _less_noise(self, power: NDArray) -> NDArray:
        signal = np.maximum(power - self._floor(power), 0)
        return signal if signal.any() else power

    @staticmethod
    def _floor(power: NDArray) -> float:
        return float(np.quantile(power[power.size // 2 :], 0.3))

    @staticmethod
    def _median(power: NDArray) -> int:
        return max(1, int(np.searchsorted(np.cumsum(power), power.sum() / 2)))
