"""How loud the noise is in each sample, from the residual."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from ..._core.data_space import DataSpace
from ..._core.linalg import dot, peak
from ..._core.shots import joined, split
from ...solvers.noise import white_level

# A difference of this order across the traces removes the events that the image left unfitted.
_ORDER = 4
# The variance is averaged over so many traces and periods, as standard deviations.
_TRACES, _PERIODS = 1.5, 1.0
# Where no sample is near, the gather's mean variance serves. It has this weight.
_FALLBACK = 0.01
# If the image can fit more than this share of the noise in the band, the rest says little of it.
_MOST_FITTED = 0.25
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
            return self._if_white()
        spectra = scipy.fft.rfft(signal.reshape(-1, self._samples))
        power = self._space.sum(np.sum(abs(spectra) ** 2, axis=0, dtype=float))
        power /= power.mean() or 1.0
        if self._fitted * np.mean(power**2) >= _MOST_FITTED * self._live or not power[1:].any():
            return self._if_white()
        period = 1 / np.average(scipy.fft.rfftfreq(self._samples), weights=power)
        gathers = (each.reshape(-1, self._samples) for each in split(self._values, self._sizes))
        variances = [_variance(each, np.sqrt(power), period).ravel() for each in gathers]
        return self._unit * np.sqrt(joined(variances, np.dtype(float)))

    def _if_white(self) -> float:
        values, space = self._values, self._space
        unexplained = math.sqrt(space.dot(values, values) / (self._live - self._fitted))
        # Signal only adds to both measures. Differences tell nothing if the image fits them too.
        rough = white_level(values, space) / math.sqrt(1 - self._fitted / self._live)
        return self._unit * min(unexplained, rough)


def _variance(gather: NDArray, band: NDArray, period: float) -> NDArray:
    """Of what is incoherent from trace to trace, after the filter `band`."""

    def power(traces: NDArray, live: NDArray) -> tuple[float, NDArray, NDArray]:
        squares = live * scipy.fft.irfft(band * scipy.fft.rfft(live * traces), live.shape[1]) ** 2
        return squares.sum() / max(live.sum(), 1), squares, live

    options = [power(gather, gather != 0)]
    if len(gather) > _ORDER:
        live = sliding_window_view(gather != 0, _ORDER + 1, axis=0).all(axis=-1)
        rough = np.diff(gather, _ORDER, axis=0) / math.sqrt(math.comb(2 * _ORDER, _ORDER))
        ends = ((_ORDER // 2,) * 2, (0, 0))
        if live.any():
            options.append(power(np.pad(rough, ends, "edge"), np.pad(live, ends, "edge")))
    # The difference makes aliased events louder.
    mean, squares, live = min(options, key=lambda each: each[0])
    widths = _TRACES, _PERIODS * period
    weight = gaussian_filter(live.astype(float), widths)
    return (gaussian_filter(squares, widths) + _FALLBACK * mean) / (weight + _FALLBACK)


def mean_level(deviations: NDArray | float, signal: NDArray, space: DataSpace) -> float:
    """The root mean square of the `deviations` where the `signal` lies."""
    weighted = deviations * signal.astype(float)
    return math.sqrt(space.sum(dot(weighted, weighted)) / (space.dot(signal, signal) or 1.0))
