"""How loud the noise is in each sample, from the residual."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from ..._core.data_space import DataSpace
from ..._core.linalg import dot, norm, peak
from ..._core.shots import joined, split

# A difference of this order across the traces removes the events that the image left unfitted.
_ORDER = 4
_ENDS = ((_ORDER // 2, _ORDER // 2), (0, 0))
# The variance is averaged over so many traces and periods, as standard deviations.
_TRACES, _PERIODS = 1.5, 1.0
# Where no sample is near, the gather's mean variance serves. It has this weight.
_FALLBACK = 0.01
# If the image can fit more than this share of the noise in the band, the rest says little of it.
_MOST_TAKEN = 0.6
# A smaller share of the data is too few samples to measure the noise by.
_LEAST_LEFT = 0.1


class Residual:
    """This part's residual, of which the image has fitted `fitted` degrees of freedom in all."""

    def __init__(
        self, values: NDArray, sizes: Sequence[int], samples: int, fitted: float, space: DataSpace
    ) -> None:
        """Each shot has one of the `sizes`, in traces of so many `samples`, or 0 if unknown."""
        self._unit = max(space.collect(peak(values) if values.any() else 0.0)) or 1.0
        self._values, self._sizes = values / self._unit, sizes
        self._fitted, self._space = fitted, space
        lengths = set(space.collect(samples if values.size else -1)) - {-1}
        self._samples = lengths.pop() if len(lengths) == 1 else 0
        self._live = space.sum(int(np.count_nonzero(values)))
        if self._live - fitted <= _LEAST_LEFT * self._live:
            raise ValueError(
                "the image can fit nearly any data, noise too, so the residual does not tell how "
                "strong that is; give `sigma`"
            )

    def deviations(self, signal: NDArray) -> NDArray | float:
        """For each sample, that of white noise which is as loud in the band of the `signal`."""
        if not self._samples:
            return self._if_white(signal)
        spectra = scipy.fft.rfft(signal.reshape(-1, self._samples))
        power = self._space.sum(np.sum(abs(spectra) ** 2, axis=0, dtype=float))
        power /= power.mean() or 1.0
        # The share of the noise in that band which the image has taken out of the residual.
        taken = np.mean(power * np.minimum(power * self._fitted / self._live, 1))
        if taken > _MOST_TAKEN or not power[1:].any():
            return self._if_white(signal)
        period = 1 / np.average(scipy.fft.rfftfreq(self._samples), weights=power)
        gathers, signals = (
            [each.reshape(-1, self._samples) for each in split(values, self._sizes)]
            for values in (self._values, signal)
        )
        variances = [
            _variance(*pair, np.sqrt(power), taken, period).ravel()
            for pair in zip(gathers, signals, strict=True)
        ]
        return self._unit * np.sqrt(joined(variances, np.dtype(float)))

    def _if_white(self, signal: NDArray) -> float:
        """From the residual or its second difference. Unfitted events only add to both."""
        norm_of = self._space.norm
        rough, rough_signal = (np.diff(each, 2) / math.sqrt(6) for each in (self._values, signal))
        # What the image took out of the noise looked like the signal.
        taken = self._fitted * min(norm_of(rough_signal) / (norm_of(signal) or 1.0), 1) ** 2
        return self._unit * min(
            norm_of(self._values) / math.sqrt(self._live - self._fitted),
            norm_of(rough) / math.sqrt(self._live - taken) or math.inf,
        )


def _variance(
    gather: NDArray, signal: NDArray, band: NDArray, taken: float, period: float
) -> NDArray:
    """Of what is incoherent from trace to trace, after the filter `band`.

    The share `taken` of the noise is missing, and that part looked like the `signal`.
    """

    def power(traces: NDArray, live: NDArray, missing: float) -> tuple[float, NDArray, NDArray]:
        filtered = scipy.fft.irfft(band * scipy.fft.rfft(live * traces), live.shape[1])
        squares = live * filtered**2 / (1 - min(missing, _MOST_TAKEN))
        return squares.sum() / max(live.sum(), 1), squares, live

    options = [power(gather, gather != 0, taken)]
    if len(gather) > _ORDER:
        live = sliding_window_view(gather != 0, _ORDER + 1, axis=0).all(axis=-1)
        if live.any():
            incoherent = (norm(_across(signal)) / (norm(signal) or 1.0)) ** 2
            options.append(power(_across(gather), np.pad(live, _ENDS, "edge"), taken * incoherent))
    # The difference makes aliased events louder.
    mean, squares, live = min(options, key=lambda each: each[0])
    widths = _TRACES, _PERIODS * period
    weight = gaussian_filter(live.astype(float), widths)
    return (gaussian_filter(squares, widths) + _FALLBACK * mean) / (weight + _FALLBACK)


def _across(gather: NDArray) -> NDArray:
    """The difference across the traces, scaled to keep the level of incoherent noise."""
    gain = math.sqrt(math.comb(2 * _ORDER, _ORDER))
    return np.pad(np.diff(gather, _ORDER, axis=0) / gain, _ENDS, "edge")


def mean_level(deviations: NDArray | float, signal: NDArray, space: DataSpace) -> float:
    """The root mean square of the `deviations` where the `signal` lies."""
    weighted = deviations * signal.astype(float)
    return math.sqrt(space.sum(dot(weighted, weighted)) / (space.dot(signal, signal) or 1.0))
