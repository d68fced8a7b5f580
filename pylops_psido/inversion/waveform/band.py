"""The frequency bands, and the data and weights of each."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import minimum_filter1d, uniform_filter1d
from scipy.signal import butter, sosfilt

from ..._core.checks import finite_array, warn
from ...acquisition import Survey
from ...processing.mute import ramp
from .comparison import Recorded
from .gathers import Gathers

# The first band reaches at least this multiple of the data's lowest frequency, and this share of
# their median one. The record holds at least so many of its periods.
_ABOVE_LOWEST, _OF_MEDIAN, _PERIODS = 2.0, 0.3, 6
# The last ends at this share of the highest frequency that the data hold and the grid carries.
_BELOW_HIGHEST = 0.75
# From one band to the next, the frequency rises by at most this factor.
_RISE = 1.7
# Of the Butterworth filter. It is causal, so that the end of the record leaves no trace in it.
_ORDER = 8
# Drift and swell are cut below this share of the first band's frequency.
_LOW_CUT = 1 / 3
# What is sampled so many times a period of the corner frequency is not aliased after the filter.
_SAMPLES = 5
# In s. A Survey takes longer intervals for a slip.
_COARSEST = 0.2
# It delays and rings for about so many periods.
_RINGING = 2.0
# Traces fade in between so many periods of traveltime. Nearer ones depend on the grid.
_NEAR, _FAR = 0.25, 1.0
# A correction to an estimated wavelet reaches so many periods to either side.
_REACH = 1.5
# Within so many periods of the first band, a trace shows a shot's polarity in any fair model.
_POLARITY = 1.0
# Cycle skipping is judged on so many traces of a shot, within so many periods of the first arrival.
_JUDGED, _FIRST_ARRIVAL = 64, 2.5


def choose_bands(bands: ArrayLike | None, gathers: Gathers, highest: float) -> tuple[float, ...]:
    """The argument, or the default for a grid that carries the `highest` frequency."""
    survey, (low, high) = gathers.survey, gathers.spectrum.band
    if bands is None:
        last = _BELOW_HIGHEST * min(high, highest)
        median, record = 1 / gathers.spectrum.period, survey.nt * survey.dt
        first = min(max(_ABOVE_LOWEST * low, _OF_MEDIAN * median, _PERIODS / record), last)
        count = 1 + math.ceil(math.log(last / first, _RISE) - 0.1)
        return tuple(np.geomspace(last, first, count)[::-1].tolist())
    given, nyquist = np.atleast_1d(finite_array("bands", bands)), 0.5 / survey.dt
    ordered = given.ndim == 1 and given.size and (np.diff(given, prepend=0) > 0).all()
    if not ordered or given[-1] >= nyquist:
        raise ValueError(
            "`bands` must list the highest frequency of each band, rising, in Hz and below the "
            f"Nyquist frequency of {nyquist:g}; got {bands!r}"
        )
    if given[0] * survey.nt * survey.dt < _RINGING + 1:
        raise ValueError(
            f"the record is too short for a band up to {given[0]:g} Hz: it must hold "
            f"{_RINGING + 1:g} periods"
        )
    if given[-1] > highest:
        warn(
            f"`bands` reach {given[-1]:g} Hz, but the grid carries only up to {highest:.3g} Hz, so "
            "waves will disperse; use a finer `spacing`"
        )
    return tuple(given.astype(float).tolist())


class Band:
    """A survey and its data up to one `frequency`, as coarsely sampled as that allows."""

    def __init__(self, gathers: Gathers, frequency: float, first: float) -> None:
        """`first` is the frequency of the first band."""
        survey, self.frequency, self._gathers = gathers.survey, frequency, gathers
        self._first = first
        #: In the data's own samples.
        self._period = 1 / (frequency * survey.dt)
        self._stride = stride = max(1, int(min(self._period / _SAMPLES, _COARSEST / survey.dt)))
        self._filter = np.vstack(
            [
                butter(_ORDER, frequency, "low", fs=1 / survey.dt, output="sos"),
                butter(2, _LOW_CUT * first, "high", fs=1 / survey.dt, output="sos"),
            ]
        )
        # A tail that was cut off within the record would show in the weak late arrivals.
        lead, fade = -survey.wavcenter % stride, math.ceil(_RINGING * self._period)
        ends = [(0, 0)] * (survey.wavelet.ndim - 1) + [(lead, survey.nt + fade)]
        wavelet = sosfilt(self._filter, np.pad(survey.wavelet, ends))
        wavelet *= ramp(np.arange(wavelet.shape[-1])[::-1], fade)
        self.survey = Survey(
            survey.sources,
            survey.receivers,
            survey.dt * stride,
            math.ceil(survey.nt / stride),
            wavelet[..., ::stride] / np.abs(wavelet).max(),
            (survey.wavcenter + lead) // stride,
            survey.t0,
        )
        self.shots = list(map(self._recorded, gathers.data, gathers.weights, gathers.traveltimes))

    def _recorded(self, data: NDArray, given: NDArray, traveltimes: NDArray) -> Recorded:
        data = sosfilt(self._filter, data)[:, :: self._stride]
        weights = self._lasting(given)[:, :: self._stride] * self._window(traveltimes[:, None])
        weights *= self._gain(data, weights > 0)
        period = self._period / self._stride
        reach = math.ceil(_REACH * period) * self._gathers.estimated
        judged = slice(None, None, math.ceil(len(data) / _JUDGED))
        lags = (self.survey.t - traveltimes[judged, None] - self._gathers.peak) * self.frequency
        window = ramp(_FIRST_ARRIVAL - abs(lags - _RINGING / 2), 1.0).astype(np.float32)
        data, weights = (each.astype(np.float32) for each in (weights * data, weights))
        near = traveltimes * self._first < _POLARITY
        return Recorded(data, weights, reach, near, judged, window)

    def _lasting(self, weights: NDArray) -> NDArray:
        """What is missing from a trace is missed for as long as the filter rings."""
        if (weights == weights[:, :1]).all():
            return weights
        half = math.ceil(_RINGING * self._period / 2)
        least = minimum_filter1d(weights, 2 * half + 1, origin=half, mode="nearest")
        return np.clip(uniform_filter1d(least, math.ceil(self._period), mode="nearest"), 0, least)

    def _window(self, traveltimes: NDArray) -> NDArray:
        """Without the nearest traces, and the end of the record."""
        t, period = self.survey.t, 1 / self.frequency
        unit = min(period, traveltimes.max()) or period
        return ramp(t[-1] - t, period) * ramp(traveltimes / unit - _NEAR, _FAR - _NEAR)

    def _gain(self, data: NDArray, live: NDArray) -> NDArray:
        """One over the level of the loudest event to come, plus the gather's typical level.

        Errors of modelling grow with an event's amplitude. Without this, the diving waves would
        also set every step, and leave the deep reflections unfitted.
        """
        length = math.ceil(_RINGING * self._period / self._stride)
        energy = uniform_filter1d(live * data**2, length, mode="nearest")
        energy = np.maximum.accumulate(energy[:, ::-1], axis=1)[:, ::-1]
        heard = energy[live & (energy > 0)]
        return (energy.clip(0) + np.median(heard)) ** -0.5 if heard.size else np.zeros(data.shape)
