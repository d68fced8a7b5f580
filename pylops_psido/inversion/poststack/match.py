"""How well a log predicts a trace: the noise between them, cross-validation, and chance."""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft, rfftfreq
from scipy.signal import correlate, fftconvolve
from scipy.signal.windows import parzen

from .wavelet import Regression, lagged

#: Cross-validation leaves out so many stretches in turn.
FOLDS = 6
# The log is compared with so many shuffled ones.
_SHUFFLES = 499
# Spectra come from lags of up to so many periods: the trace's, and the smoother one of the log.
_LAGS, _LOG_LAGS = 3.0, 1.0
# A wavelet's band ends at this multiple of the trace's mean frequency.
_HIGHEST = 3.5
# No frequency is trusted to have less noise power than this share of the mean, and no trace less
# noise than this share of its amplitude.
FLOOR, _LEAST_NOISE = 0.05, 0.005


class Match:
    """A trace, of which the samples `fitted` count, and a reflectivity that is partly `known`."""

    def __init__(
        self,
        trace: NDArray,
        fitted: NDArray,
        reflectivity: NDArray,
        known: NDArray,
        *,
        half: int,
        reach: int,
        period: float,
    ) -> None:
        """The keywords are those of `Regression`."""
        self._period, self._reach = period, reach
        self._trace, self._fitted = fitted * (trace - trace[fitted].mean()), fitted
        self._reflectivity, self._known = known * reflectivity, known
        self._variance = trace[fitted].var()
        self._lags = round(_LAGS * self._period)

        size = 16 * max(half, self._lags)
        colour = power(_autocovariance(reflectivity, known, round(_LOG_LAGS * self._period)), size)
        spectrum = power(_autocovariance(self._trace, fitted, self._lags), size)
        amplitude = np.sqrt(spectrum / (colour + 0.1 * colour.mean()))
        amplitude /= 1 + (rfftfreq(size) * self._period / _HIGHEST) ** 12
        self._regression = Regression(self._reflectivity, amplitude, half, reach, period)

    def wavelet(self, used: NDArray) -> NDArray:
        """From the samples `used`. It is long enough to hold any shift."""
        rows = np.flatnonzero(used)
        distances = np.abs(rows[:, None] - rows).clip(max=self._lags)

        def stationary(noise: NDArray) -> NDArray:
            """The constant leaves the trace's mean free, which a short window does not tell."""
            return noise[distances] + FLOOR * noise[0] * np.eye(rows.size) + self._variance

        # At first all of the trace may be noise. Then the noise is what that wavelet leaves.
        noise = _autocovariance(self._trace, used, self._lags)
        first = self._regression.fit(self._trace, rows, stationary(noise))
        noise = self.noise(self._regression.matrix @ first, self.clear(first, used))
        # The reflectors beyond the ends of the log, and in its gaps, add to it.
        margin = first.size // 2
        lags = rows[:, None] + 2 * margin - np.flatnonzero(~np.pad(self._known, margin))
        unseen = np.pad(first, 1)[lags.clip(-1, first.size) + 1]
        edges = self._reflectivity[self._known].var() * unseen @ unseen.T
        return self._regression.fit(self._trace, rows, stationary(noise) + edges)

    def cross_validated(self) -> NDArray:
        """The synthetic trace, each stretch of it with the wavelet and shift of the others."""
        predicted = np.zeros(self._trace.size)
        for fold in np.array_split(np.flatnonzero(self._fitted), FOLDS):
            rest = self._fitted.copy()
            rest[fold] = False
            if self._trace[rest].any():
                predicted[fold] = self._regression.matrix[fold] @ self.wavelet(rest)
        return predicted

    def clear(self, wavelet: NDArray, used: NDArray) -> NDArray:
        """Those of the samples that unknown reflectors hardly reach; at least the better half."""
        seen = lagged(self._known, wavelet.size // 2) @ wavelet**2
        return used & (seen >= min(0.9999 * np.sum(wavelet**2), np.median(seen[used])))

    def noise(self, synthetic: NDArray, used: NDArray) -> NDArray:
        """The autocovariance of what the synthetic leaves of the trace."""
        left = self._trace - synthetic
        found = _autocovariance(left - left[used].mean(), used, self._lags)
        found[0] += _LEAST_NOISE**2 * self._variance
        return found

    def chance(self) -> float:
        """The share of shuffled logs that correlate as well, each at its best shift and phase.

        A formula for Gaussian noise would flatter logs with a few strong reflectors.
        """
        rng, values = np.random.default_rng(0), self._reflectivity[self._known]
        # Pieces of one period keep the log's colour within the band.
        piece = (np.arange(values.size) / self._period).astype(int)
        shape = _SHUFFLES, piece[-1] + 1
        order = np.argsort(rng.random(shape)[:, piece], kind="stable")
        signs = rng.choice([-1, 1], shape)[:, piece]
        logs = np.tile(self._reflectivity, (1 + _SHUFFLES, 1))
        logs[1:, self._known] = np.take_along_axis(signs * values, order, axis=1)

        synthetics = fftconvolve(logs, self._regression.pulse[None], "same", axes=-1)
        products = np.abs(synthetics @ lagged(self._trace, self._reach)) ** 2
        energies = np.abs(synthetics) ** 2 @ lagged(self._fitted, self._reach)
        best = (products / (energies + 1e-9 * energies.max())).max(axis=1)
        return float(np.mean(best >= best[0]))


def power(autocovariance: NDArray, size: int) -> NDArray:
    """The spectrum, at the frequencies of a real FFT of this size."""
    return np.maximum(2 * rfft(autocovariance, size).real - autocovariance[0], 0)


def _autocovariance(values: NDArray, used: NDArray, lags: int) -> NDArray:
    """From lag zero on, and tapered to zero, so that its spectrum is smooth and positive."""
    products = correlate(np.pad(values * used, (0, lags)), values * used, "valid") / used.sum()
    return products * np.append(parzen(2 * lags - 1)[lags - 1 :], 0)
