"""Frequencies that characterize a wavelet."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray


def top_frequency(wavelet: NDArray, dt: float, tail: float) -> float:
    """Frequency in Hz above which lies the share `tail` of the energy of the wavelet(s)."""
    # Padding resolves the spectrum of a short wavelet.
    size = scipy.fft.next_fast_len(max(4096, 4 * wavelet.shape[-1]))
    spectra = scipy.fft.rfft(np.atleast_2d(wavelet) / (np.abs(wavelet).max() or 1.0), size)
    above = np.cumsum((np.abs(spectra) ** 2).sum(axis=0)[::-1])
    return float(max(np.count_nonzero(above > tail * above[-1]), 1) / (size * dt))
