"""The spectrum of a stack beside that of its wavelet."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.fft import rfft
from scipy.ndimage import uniform_filter1d
from scipy.signal.windows import tukey

from ..._core.checks import warn
from ..._core.linalg import norm, peak
from .inputs import Stack

# So many traces are enough for a mean spectrum, which is smoothed over so many independent values.
_TRACES, _SMOOTHING = 200, 7
# A band ends at this share of the peak power, and this share of the energy is too much outside it.
_EDGE, _MUCH = 0.01, 0.3
# Data have a band of their own if their peak power is so many times their floor.
_CONTRAST = 6.0
# Median frequencies within the first factor are alike; beyond the second, about an octave apart.
_NEAR, _OCTAVE = 1.45, 1.75
# Fewer samples have no spectrum to speak of.
_SHORTEST = 28
# No seismic data have all their reflection coefficients below this.
_FAINTEST = 1e-3


@dataclass(frozen=True)
class Spectra:
    """The power of the data for each sample, and that of the wavelet, from zero to Nyquist."""

    data: NDArray
    wavelet: NDArray

    @classmethod
    def of(cls, data: NDArray, live: NDArray, wavelet: NDArray) -> Self:
        """Along the last axis, between the first and the last live sample of each trace."""
        size = 2 * max(data.shape[-1], wavelet.size)
        power, weight, spans = np.zeros(size // 2 + 1), 0.0, []
        for trace in some_traces(live, _TRACES):
            first, last = np.flatnonzero(live[trace])[[0, -1]]
            # The taper keeps cut-off events from leaking out of the band.
            taper = tukey(last - first + 3, 0.3)[1:-1] * live[trace][first : last + 1]
            power += np.abs(rfft(taper * data[trace][first : last + 1], size)) ** 2
            weight += norm(taper) ** 2
            spans.append(last - first + 1)
        width = int(_SMOOTHING * size / max(np.mean(spans), 8 * _SMOOTHING)) | 1
        both = np.array([power / weight, np.abs(rfft(wavelet, size)) ** 2])
        smooth = uniform_filter1d(both, width, mode="mirror")
        return cls(*np.maximum(smooth, 1e-12 * smooth.max(axis=1, keepdims=True)))

    @property
    def has_band(self) -> bool:
        """Whether the data are far from white."""
        return bool(self.data.max() > _CONTRAST * np.quantile(self.data, 0.1))

    @property
    def signal(self) -> NDArray:
        """The data's power above any floor of white noise."""
        return np.maximum(self.data - 2 * self.has_band * np.quantile(self.data, 0.1), 0)

    @property
    def ratio(self) -> float:
        """The data's median frequency over the wavelet's."""
        return float(_frequencies(self.signal, 0.5) / _frequencies(self.wavelet, 0.5))

    @property
    def differ(self) -> bool:
        """Whether data or wavelet have much of their energy outside the other's band."""
        pairs = (self.signal, self.wavelet), (self.wavelet, self.signal)
        lacking, spare = (a[b < _EDGE * b.max()].sum() / a.sum() for a, b in pairs)
        # A wavelet from a well tie can be an octave low too, but then it lacks nothing.
        too_low = self.ratio > _OCTAVE and lacking > _MUCH / 3
        return self.has_band and bool(too_low or max(lacking, spare) > _MUCH)


def some_traces(live: NDArray, count: int) -> list[tuple[int, ...]]:
    """The indices of up to `count` traces that are not dead, evenly spread."""
    found = np.argwhere(live.any(axis=-1))
    return [tuple(index) for index in found[:: math.ceil(len(found) / count)]]


def mean_period(data: NDArray, live: NDArray) -> float:
    """In samples. It is a geometric mean, in which a floor of white noise counts for little."""
    chosen = some_traces(live, _TRACES)
    traces, live = (np.array([each[i] for i in chosen]) for each in (data, live))
    traces = traces / peak(traces[live])
    traces = traces - traces.mean(axis=-1, keepdims=True, where=live)
    power = Spectra.of(traces, live, np.ones(1)).signal[1:]
    if not power.any():
        raise ValueError("`d` is constant along its last axis, which must be time")
    return math.exp(
        np.average(np.log(2 * power.size / np.arange(1, power.size + 1)), weights=power)
    )


def check_wavelet(stack: Stack) -> bool:
    """Whether the wavelet suits the data. If it does not, warn or refuse, and say why."""
    if not stack.data.any():
        return True
    spectra = Spectra.of(stack.data, stack.live, stack.wavelet)
    suits = not spectra.differ or stack.live.sum() < _SHORTEST
    if spectra.ratio < 1 / _NEAR or stack.data.shape[-1] < _SHORTEST / 2:
        _check_time_axis(stack)
    if not suits:
        ours, theirs = (
            "{:.2g} to {:.2g}".format(*_frequencies(power, [0.1, 0.9]))
            for power in (spectra.wavelet, spectra.signal)
        )
        warn(
            f"the band of `wavelet`, {ours} of the Nyquist frequency, is not that of `d`, "
            f"{theirs}; sample the wavelet at the data's interval, with its times in seconds"
            + (", and put time on the last axis of `d`" if stack.data.ndim > 1 else "")
        )
    size, most = peak(stack.data), np.abs(stack.wavelet).sum()
    if size > most:
        raise ValueError(
            f"`d` reaches {size:g}, more than `wavelet` can make of reflection coefficients "
            "below 1; scale the wavelet to the data, as at a well"
        )
    if suits and size < _FAINTEST * peak(stack.wavelet):
        warn(
            f"`d` reaches only {size:g} and `wavelet` {peak(stack.wavelet):g}, so the impedance "
            "will be almost flat; scale the wavelet to the data, as at a well"
        )
    return suits


def _check_time_axis(stack: Stack) -> None:
    """For a last axis that is too smooth or too short: refuse it if another looks like time."""
    shape = stack.data.shape
    for axis in range(len(shape) - 1):
        data, live = (np.moveaxis(each, axis, -1) for each in (stack.data, stack.live))
        other = Spectra.of(data, live, stack.wavelet)
        alike = other.has_band and not other.differ and other.ratio > 1 / _NEAR
        if alike and shape[axis] > _SHORTEST:
            raise ValueError(
                f"`d`, of shape {shape}, has the wavelet's band along its "
                f"{('first', 'second')[axis]} axis, but time must be the last axis; transpose it "
                f"with `np.moveaxis(d, {axis}, -1)`, and likewise any background or constraints"
            )


def _frequencies(power: NDArray, shares: ArrayLike) -> NDArray:
    """Those, over Nyquist, below which lie these shares of the energy."""
    bins = np.searchsorted(np.cumsum(power), np.multiply(shares, power.sum()))
    return (bins + 0.5) / len(power)
