"""The wavelet that turns a log's reflectivity into a trace, by Bayesian linear regression.

A free least-squares wavelet fits noise as readily as reflections, and one of constant phase cannot
follow a good tie. So priors from the one kind to the other are tried, at every time shift and
signal-to-noise ratio, and their wavelets are averaged by evidence (marginal likelihood).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import irfft, rfft
from scipy.linalg import cholesky, convolution_matrix, solve_triangular, svd
from scipy.signal import correlate, hilbert
from scipy.signal.windows import parzen, tukey
from scipy.special import logsumexp

# How far in time a wavelet may depart from one of constant phase, as shares of its half length.
_WIDTHS = (0.0, 0.04, 0.1, 0.25, 0.6)
# The ratios of signal to noise power that are tried.
_RATIOS = np.logspace(-1.5, 6, 16)


def autocovariance(values: NDArray, weights: NDArray, lags: int) -> NDArray:
    """From lag zero on, tapered so that its spectrum is smooth and positive."""
    weighted = np.pad(values * weights, (0, lags))
    products = correlate(weighted, weighted[: values.size], "valid") / np.sum(weights**2)
    return products * parzen(2 * lags + 1)[lags:]


def power(covariance: NDArray, size: int) -> NDArray:
    """The spectrum of an autocovariance, at the frequencies of a real FFT of this size."""
    return np.maximum(2 * rfft(covariance, size).real - covariance[0], 0)


def zero_phase(amplitude: NDArray, half: int) -> NDArray:
    """The analytic signal of the pulse with this spectrum, from ``-half`` to ``half``."""
    pulse = np.roll(hilbert(irfft(amplitude)), half)[: 2 * half + 1]
    return pulse * tukey(2 * half + 3, 0.5)[1:-1]


@dataclass(frozen=True)
class Fit:
    """The posterior mean of the wavelet, and the log of the odds that there is one at all."""

    wavelet: NDArray
    log_odds: float


class Regression:
    """Wavelets like the analytic `pulse`, centred on any lag up to `reach` samples."""

    def __init__(self, reflectivity: NDArray, pulse: NDArray, reach: int) -> None:
        half = pulse.size // 2
        #: Times a wavelet, this gives the synthetic trace.
        self.matrix = lagged(reflectivity, half + reach)
        self._bases = [_basis(pulse, width * half) for width in _WIDTHS]
        # Small shifts are more likely than large ones.
        prior = -2 * (np.arange(-reach, reach + 1) / max(reach, 1)) ** 2
        self._log_prior = prior - logsumexp(prior) - math.log(len(_WIDTHS) * _RATIOS.size)

    def fit(self, trace: NDArray, rows: NDArray, covariance: NDArray) -> Fit:
        """To these samples, whose noise has this covariance up to an unknown factor."""
        factor = cholesky(covariance, lower=True)
        both = solve_triangular(factor, np.c_[self.matrix[rows], trace[rows]], lower=True)
        matrix, data = both[:, :-1], both[:, -1]
        size = len(self._bases[0])
        # One block of the normal equations for each shift.
        grams = np.einsum("iijk->ijk", sliding_window_view(matrix.T @ matrix, (size, size)))
        sides = sliding_window_view(data @ matrix, size)

        evidence, wavelets = [], []
        for basis in self._bases:
            values, vectors = np.linalg.eigh(basis.T @ grams @ basis)
            values, vectors = np.maximum(values, 0), basis @ vectors
            projected = np.einsum("si,sik->sk", sides, vectors)[:, None]
            variances = _RATIOS[:, None] * rows.size / values.sum(axis=1).mean()
            gains = 1 + variances * values[:, None]
            coefficients = variances * projected / gains
            left = np.maximum(1 - (coefficients * projected).sum(axis=-1) / (data @ data), 1e-12)
            evidence.append(-(rows.size * np.log(left) + np.log(gains).sum(axis=-1)) / 2)
            wavelets.append(coefficients @ vectors.mT)

        posterior = np.array(evidence) + self._log_prior[:, None]
        log_odds = float(logsumexp(posterior))
        by_shift = np.einsum("bsr,bsri->si", np.exp(posterior - log_odds), wavelets)
        wavelet = np.zeros(self.matrix.shape[1])
        for shift, part in enumerate(by_shift):
            wavelet[shift : shift + size] += part
        return Fit(wavelet, log_odds)


def lagged(values: NDArray, half: int) -> NDArray:
    """The matrix that convolves `values` with a centred filter of ``2 * half + 1`` samples."""
    return sliding_window_view(np.pad(values, half), 2 * half + 1)[:, ::-1]


def _basis(pulse: NDArray, width: float) -> NDArray:
    """Columns that span the pulse at any phase, delayed by about `width` samples either way."""
    lags = np.arange(pulse.size) - pulse.size // 2
    delayed = convolution_matrix(pulse, pulse.size, "same")
    delayed = delayed * np.exp(-((lags / max(width, 1e-3)) ** 2) / 2)
    vectors, values, _ = svd(np.hstack([delayed.real, delayed.imag]), full_matrices=False)
    return (vectors * values)[:, values > 1e-3 * values[0]]
