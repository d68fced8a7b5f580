"""The wavelet that turns a log's reflectivity into a trace, by Bayesian linear regression.

A free least-squares wavelet fits noise as readily as reflections, and one of constant phase cannot
follow a good tie. So priors from the one kind to the other are tried, at every time shift and
signal-to-noise ratio, and their wavelets are averaged by evidence (marginal likelihood).
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import irfft, rfftfreq
from scipy.linalg import cholesky, convolution_matrix, solve_triangular, svd
from scipy.signal import hilbert
from scipy.signal.windows import tukey
from scipy.special import softmax

# How far in time a wavelet may depart from one of constant phase, as shares of its half length.
_WIDTHS = (0.0, 0.04, 0.1, 0.25, 0.6)
# Errors in the log's times rob a tie of its high frequencies. These are tried, in periods.
_JITTERS = (0.15, 0.3)
# The ratios of signal to noise power that are tried.
_RATIOS = np.logspace(-1.5, 6, 16)
# In periods: the largest step between shifts, and the shift that is half as likely as none.
_STEP, _LIKELY = 1 / 6, 0.25


class Regression:
    """Wavelets with about this `amplitude` spectrum, of `half` samples each way from a shift."""

    def __init__(
        self, reflectivity: NDArray, amplitude: NDArray, half: int, reach: int, period: float
    ) -> None:
        """Shifts go up to `reach`. That and the data's `period` are in samples."""
        #: Times a wavelet, this gives the synthetic trace.
        self.matrix = lagged(reflectivity, half + reach)
        #: The analytic signal of the wavelet with zero phase.
        self.pulse = _zero_phase(amplitude, half)
        angles = 2 * np.pi * period * rfftfreq(2 * amplitude.size - 2)
        blurred = (amplitude * np.exp(-((jitter * angles) ** 2) / 2) for jitter in _JITTERS)
        self._bases = [_basis(self.pulse, width * half) for width in _WIDTHS]
        self._bases += [_basis(_zero_phase(each, half), 0.0) for each in blurred]
        step = max(int(_STEP * period), 1)
        self._starts = np.arange(reach % step, 2 * reach + 1, step)
        self._log_prior = -np.log1p(((self._starts - reach) / (_LIKELY * period)) ** 2)

    def fit(self, trace: NDArray, rows: NDArray, covariance: NDArray) -> NDArray:
        """The posterior mean from these samples, whose noise has a multiple of this covariance."""
        factor = cholesky(covariance, lower=True)
        whitened = solve_triangular(factor, np.c_[self.matrix[rows], trace[rows]], lower=True)
        matrix, data, size = whitened[:, :-1], whitened[:, -1], self.pulse.size
        # Each shift has its own block of the normal equations.
        grams = sliding_window_view(matrix.T @ matrix, (size, size))[self._starts, self._starts]
        sides = sliding_window_view(data @ matrix, size)[self._starts]

        # The axes are the shift, the signal-to-noise ratio, and the eigenvector.
        evidence, wavelets = [], []
        for basis in self._bases:
            values, vectors = np.linalg.eigh(basis.T @ grams @ basis)
            values, vectors = np.maximum(values, 0), basis @ vectors
            projected = sides[:, None] @ vectors
            variances = _RATIOS[:, None] * data.size / (values.sum(axis=1).mean() or 1)
            gains = 1 + variances * values[:, None]
            coefficients = variances * projected / gains
            explained = (coefficients * projected).sum(axis=-1) / (data @ data)
            left = np.maximum(1 - explained, 1e-12)
            evidence.append(-(data.size * np.log(left) + np.log(gains).sum(axis=-1)) / 2)
            wavelets.append(coefficients @ vectors.mT)

        posterior = softmax(np.array(evidence) + self._log_prior[:, None])
        by_shift = np.einsum("bsr,bsri->si", posterior, wavelets)
        wavelet = np.zeros(self.matrix.shape[1])
        for start, part in zip(self._starts, by_shift, strict=True):
            wavelet[start : start + size] += part
        return wavelet


def lagged(values: NDArray, half: int) -> NDArray:
    """The matrix that convolves `values` with a centred filter of ``2 * half + 1`` samples."""
    return sliding_window_view(np.pad(values, half), 2 * half + 1)[:, ::-1]


def _zero_phase(amplitude: NDArray, half: int) -> NDArray:
    pulse = np.roll(hilbert(irfft(amplitude)), half)[: 2 * half + 1]
    return pulse * tukey(2 * half + 3, 0.5)[1:-1]


def _basis(pulse: NDArray, width: float) -> NDArray:
    """Columns that span the pulse at any phase, delayed by about `width` samples either way."""
    lags = np.arange(pulse.size) - pulse.size // 2
    delayed = convolution_matrix(pulse, pulse.size, "same")
    delayed = delayed * np.exp(-((lags / max(width, 1e-3)) ** 2) / 2)
    vectors, values, _ = svd(np.hstack([delayed.real, delayed.imag]), full_matrices=False)
    return (vectors * values)[:, values > 1e-3 * values[0]]
