"""Each trace beside its neighbours in the same shot."""

from functools import cached_property

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, maximum_filter1d, median_filter
from scipy.spatial import KDTree

# A trace is compared with so many others, and its polarity with the nearest of them.
_NEIGHBOURS, _NEAREST = 8, 4
# A spike is so many times both what the neighbours reach and the trace's own level around it.
_SPIKE = 5.0
# Two traces are alike, but for a sign and a shift, above this correlation.
_ALIKE = 0.7
# A trace that reaches its peak value so often, and twice in a row, has been clipped.
_CLIPPED = 4


class Neighbourhood:
    """The live traces of one gather, and which are nearest to each.

    Receivers in one place record different components, so the first is compared only with other
    first ones, and so on.
    """

    def __init__(self, receivers: NDArray, gather: NDArray, period: int) -> None:
        self._gather, self._period = gather, period
        self.live = np.ptp(gather, axis=1) > 0
        #: For each trace, its live neighbours from the nearest on. It stands in for missing ones.
        self.others = np.repeat(np.arange(len(gather))[:, None], _NEIGHBOURS, axis=1)
        components = _components(receivers)
        for component in np.unique(components):
            members = np.flatnonzero(self.live & (components == component))
            if count := min(_NEIGHBOURS, max(members.size - 1, 0)):
                places = receivers.T[members]
                nearest = members[KDTree(places).query(places, count + 1)[1][:, 1:]]
                self.others[members] = nearest[:, np.arange(_NEIGHBOURS) % count]

    def typical(self, values: NDArray) -> NDArray:
        """For each trace, the median of its neighbours' `values`."""
        ranked = np.sort(values[self.others], axis=1)
        return (ranked[:, _NEIGHBOURS // 2 - 1] + ranked[:, _NEIGHBOURS // 2]) / 2

    @cached_property
    def spikes(self) -> NDArray:
        """Which samples stand far above all that is around them."""
        size, found = np.abs(self._gather), np.zeros(self._gather.shape, bool)
        starts = np.arange(0, size.shape[1], self._period)
        peaks = np.maximum.reduceat(size, starts, axis=1)
        reach = self.typical(maximum_filter1d(peaks, 3, axis=1))
        reach = np.maximum(reach, np.sqrt(np.mean(size**2, axis=1, keepdims=True)) / _SPIKE)
        for trace in np.flatnonzero((peaks > _SPIKE * reach).any(axis=1)):
            limit = np.repeat(reach[trace], self._period)[: size.shape[1]]
            own = median_filter(size[trace], max(self._period, 5), mode="mirror")
            found[trace] = size[trace] > _SPIKE * np.maximum(limit, own)
        return found

    @cached_property
    def clipped(self) -> NDArray:
        """Which samples lie within half a period of one at which the recorder was saturated."""
        size = np.abs(self._gather) * ~self.spikes
        # Integer recorders saturate one step sooner on one side.
        full = (size >= (1 - 1e-4) * size.max(axis=1, keepdims=True)) & (size > 0)
        flat = full[:, 1:] & (self._gather[:, 1:] == self._gather[:, :-1])
        full &= (self.live & flat.any(axis=1) & (full.sum(axis=1) >= _CLIPPED))[:, None]
        reach = np.ones((1, self._period // 2 * 2 + 1), bool)
        return binary_dilation(full, reach) if full.any() else full

    def reversed(self, traces: NDArray) -> NDArray:
        """Which `traces` are the negatives of their nearest neighbours, at the best shift."""
        size = scipy.fft.next_fast_len(traces.shape[1] + 2 * self._period, real=True)
        lengths = np.linalg.norm(traces, axis=1, keepdims=True)
        spectra = scipy.fft.rfft(traces / np.where(lengths, lengths, 1), size)
        lags = np.arange(-2 * self._period, 2 * self._period + 1) % size
        votes = np.zeros((2, len(traces)))
        for other in self.others.T[:_NEAREST]:
            correlation = scipy.fft.irfft(spectra * spectra[other].conj(), size)[:, lags]
            same, opposite = correlation.max(axis=1), -correlation.min(axis=1)
            votes += [same > np.maximum(opposite, _ALIKE), opposite > np.maximum(same, _ALIKE)]
        # One vote in favour may be that of another reversed trace.
        suspects = votes[1] >= np.maximum(2, 3 * votes[0])
        # Two traces alone cannot tell which of them is wrong.
        return suspects & (suspects[self.others].mean(axis=1) < 0.5)


def _components(receivers: NDArray) -> NDArray:
    """For each receiver, how many before it stand in the same place."""
    places = np.unique(receivers, axis=1, return_inverse=True)[1].ravel()
    order = np.argsort(places, kind="stable")
    counts = np.empty(places.size, int)
    counts[order] = np.arange(places.size) - np.searchsorted(places[order], places[order])
    return counts
