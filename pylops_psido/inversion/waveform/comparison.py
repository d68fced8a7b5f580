"""How one simulated shot is compared with the recorded one."""

from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import convolve1d, correlate1d

from ..._core.linalg import dot, norm
from .misfit import Checked

# Relative to their mean eigenvalue, the damping of the normal equations for a filter.
_DAMPING = 1e-4
# However badly it fits, a prediction is scaled to at least this share of the data's norm.
_WEAKEST = 0.5
# Two traces show the same events if some lag gives them this correlation.
_ALIKE = 0.6


class Recorded(NamedTuple):
    """One shot's weighted data, and the weights."""

    data: NDArray
    weights: NDArray
    #: The samples to either side by which the wavelet may be corrected; 0 leaves only its scale.
    reach: int
    #: Marks the traces that show the polarity.
    near: NDArray
    #: Some of the traces, and for each a window around its first arrival.
    judged: slice
    first_arrivals: NDArray

    def match(self, simulated: NDArray) -> "Matched":
        """With the filter that fits this gather to the data best (variable projection)."""
        nt, padded = simulated.shape[1], np.pad(simulated, ((0, 0), (self.reach, self.reach)))
        lagged = [self.weights * padded[:, lag : lag + nt] for lag in range(2 * self.reach + 1)]
        columns = np.reshape(lagged, (len(lagged), -1)).astype(float)
        gram = columns @ columns.T
        gram += _DAMPING * bool(self.reach) * gram.diagonal().mean() * np.eye(len(gram))
        taps = np.linalg.lstsq(gram, columns @ self.data.ravel())[0]
        if not self.reach and gram.any():
            # A scale that was free to change its sign would hide an error of half a cycle.
            sign = -1 if dot(lagged[0][self.near], self.data[self.near]) < 0 else 1
            least = _WEAKEST * norm(self.data) / norm(columns)
            taps = sign * np.maximum(sign * taps, least)
        predicted = (taps @ columns).reshape(simulated.shape)
        residual = predicted - self.data
        sums = dot(residual, residual), dot(self.data, self.data), *self._skipping(predicted)
        return Matched(self, taps, predicted, np.array(sums))

    def compared(self, predicted: NDArray, misfit: Checked) -> tuple[float, NDArray]:
        """The `misfit` of the live traces, and its adjoint source for all."""
        live, source = self.data.any(axis=1), np.zeros(predicted.shape)
        if not live.any():
            return 0.0, source
        value, source[live] = misfit(predicted[live], self.data[live])
        return value, source

    def _skipping(self, predicted: NDArray) -> tuple[int, int]:
        """Of some first arrivals, how many are half a cycle off, and how many can be judged."""
        some, size = self.judged, scipy.fft.next_fast_len(2 * predicted.shape[1])
        pair = self.first_arrivals * np.array([predicted[some], self.data[some]])
        ours, theirs = scipy.fft.rfft(pair, size)
        correlation = scipy.fft.irfft(ours * theirs.conj(), size)
        alike = correlation.max(axis=1) > _ALIKE * np.linalg.norm(pair, axis=2).prod(axis=0)
        # From half a cycle on, the correlation is negative somewhere on the way to its peak.
        lags = np.rint(scipy.fft.fftfreq(size, 1 / size))
        best = lags[correlation.argmax(axis=1), None]
        on_the_way = (lags * best >= 0) & (abs(lags) <= abs(best))
        return np.sum(alike & (on_the_way & (correlation < 0)).any(axis=1)), alike.sum()


class Matched(NamedTuple):
    """The filter that, with the weights, turns a simulated gather into a prediction."""

    recorded: Recorded
    taps: NDArray
    predicted: NDArray
    #: The energies of the residual and of the data; the traces that skip a cycle, and that could.
    sums: NDArray

    def forward(self, gather: NDArray) -> NDArray:
        """Apply both to another gather."""
        filtered = correlate1d(gather.astype(float), self.taps, mode="constant")
        return self.recorded.weights * filtered

    def adjoint(self, values: NDArray) -> NDArray:
        """The adjoint of `forward`."""
        return convolve1d(self.recorded.weights * values.astype(float), self.taps, mode="constant")
