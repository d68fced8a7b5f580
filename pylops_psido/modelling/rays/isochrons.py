"""From a sum over isochrons to data: a fine time axis, a filter, and batches on threads."""

import math
from collections.abc import Callable

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ..._core.threads import run_in_threads
from ...acquisition import Survey
from ...acquisition.spectrum import top_frequency
from ...acquisition.survey import trace_counts

# Fine samples in a period of the wavelet's highest frequency. Aliases of the linear interpolation
# are then below 1% there, and far smaller at the peak.
_SAMPLES, _ENERGY_TAIL = 12, 1e-4
# Spare samples of the data's clock at either end, for the tails of the filter.
_MARGIN = 8
# Batches do not depend on the number of threads, so neither does the rounding of their sum.
_BATCH = 64

Kernel = Callable[[NDArray, NDArray, bool, NDArray, NDArray], None]
Response = Callable[[NDArray, NDArray], NDArray]


class Isochrons:
    """A kernel that puts spikes on traces, followed by a filter for each shot.

    `response` gets angular frequencies and the wavelets' continuous spectra.
    """

    def __init__(
        self,
        survey: Survey,
        pairs: NDArray,
        kernel: Kernel,
        response: Response,
        workers: int,
        dtype: np.dtype,
    ) -> None:
        self._pairs, self._kernel, self._workers, self._dtype = pairs, kernel, workers, dtype
        wavelets, dt = np.atleast_2d(survey.wavelet), survey.dt
        self._factor = math.ceil(_SAMPLES * dt * top_frequency(wavelets, dt, _ENERGY_TAIL))
        lead = wavelets.shape[1] - survey.wavcenter + _MARGIN
        self._window = slice(lead, lead + survey.nt)
        needed = survey.nt + wavelets.shape[1] + 2 * _MARGIN
        self._size = scipy.fft.next_fast_len(needed, real=True)
        self._clock = np.array([survey.t0 - lead * dt, self._factor / dt], dtype)

        # The Nyquist frequency has no phase, and is left out.
        frequency = scipy.fft.rfftfreq(self._size, dt)[: (self._size + 1) // 2]
        omega = 2 * np.pi * frequency
        spectra = scipy.fft.rfft(wavelets, self._size)[:, : omega.size]
        spectra *= dt * np.exp(1j * omega * survey.wavcenter * dt)
        interpolation = np.sinc(frequency * dt / self._factor) ** 2
        filters = response(omega, spectra) / (dt * interpolation)
        self._filters = filters.astype(np.result_type(dtype, np.complex64))
        counts = trace_counts(survey.receivers)
        self._filter_of = np.repeat(np.arange(len(survey)) % len(wavelets), counts)

    def forward(self, image: NDArray) -> NDArray:
        """From ``(nrows, ncells)`` to ``(ntraces, nt)``."""

        def model(batch: slice) -> NDArray:
            pairs = self._pairs[batch]
            spikes = np.zeros((len(pairs), self._size * self._factor), self._dtype)
            self._kernel(spikes, image, False, pairs, self._clock)
            filters = self._filters[self._filter_of[batch]]
            spectra = scipy.fft.rfft(spikes)[:, : filters.shape[1]] * filters
            return scipy.fft.irfft(spectra, self._size)[:, self._window]

        nt = self._window.stop - self._window.start
        data = np.empty((len(self._pairs), nt), self._dtype)
        run_in_threads(model, self._batches, self._workers, data.__setitem__)
        return data

    def adjoint(self, traces: NDArray, shape: tuple[int, ...]) -> NDArray:
        """From ``(ntraces, nt)`` to an image of this `shape`."""

        def migrate(batch: slice) -> NDArray:
            filters = self._filters[self._filter_of[batch]].conj()
            padded = np.zeros((len(filters), self._size), self._dtype)
            padded[:, self._window] = traces[batch]
            spectra = scipy.fft.rfft(padded)[:, : filters.shape[1]] * filters
            fine = self._factor * scipy.fft.irfft(spectra, self._size * self._factor)
            image = np.zeros(shape, self._dtype)
            self._kernel(fine, image, True, self._pairs[batch], self._clock)
            return image

        return self._sum(migrate, np.zeros(shape, self._dtype))

    def energy(
        self, kernel: Callable[..., None], weights: NDArray, shape: tuple[int, ...]
    ) -> NDArray:
        """Like `adjoint`, but `kernel` sums the energy of spikes, with `weights` on the data."""
        fine, factor = self._size * self._factor, self._factor
        # A spike at fine sample s leaves pulse[factor × t − s] at sample t of the data's clock.
        pulses = factor * scipy.fft.irfft(self._filters.astype(complex), fine)
        products = scipy.fft.rfft([pulses**2, pulses * np.roll(pulses, 1, axis=1)]).conj()

        def accumulate(batch: slice) -> NDArray:
            spread = np.zeros((len(self._pairs[batch]), self._size, factor))
            spread[:, self._window, 0] = weights[batch]
            spectra = scipy.fft.rfft(spread.reshape(-1, fine)) * products[:, self._filter_of[batch]]
            moments = np.zeros(shape)
            kernel(scipy.fft.irfft(spectra, fine), moments, self._pairs[batch], self._clock)
            return moments

        return self._sum(accumulate, np.zeros(shape))

    def _sum(self, task: Callable[[slice], NDArray], total: NDArray) -> NDArray:
        run_in_threads(task, self._batches, self._workers, lambda _, x: np.add(total, x, out=total))
        return total

    @property
    def _batches(self) -> list[slice]:
        return [slice(first, first + _BATCH) for first in range(0, len(self._pairs), _BATCH)]
