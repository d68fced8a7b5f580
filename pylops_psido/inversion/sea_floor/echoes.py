"""The direct wave, the sea floor's reflection and its multiples, as from mirror images in water."""

from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.signal import find_peaks
from scipy.special import j0, y0

from ...acquisition import Survey
from ...processing.mute import ramp
from .water import Water

# Depths are tried so many to a wavelength.
_STEPS = 48
# The floor is the first event with this share of the strongest one's amplitude.
_STRONG = 0.4
# Frequencies count up to so many times the dominant one.
_TOP = 3.5
# A ghost's notch is filled in down to this share of the largest power.
_NOTCH = 0.003
# An unknown wavelet reaches from the first to the second of so many periods after its peak, and
# that peak lies between the third and the fourth after time zero.
_BEFORE, _AFTER, _EARLIEST, _LATEST = 2.0, 3.0, -0.75, 3.0


class Pick(NamedTuple):
    """One shot's floor, as if it were flat."""

    depth: float
    #: The factors on the direct wave, the reflection and the first multiple of the wavelet.
    direct: float
    primary: float
    multiple: float
    #: The shares of the energy that those explain, each at its own time.
    shares: list[float]


class Trials(NamedTuple):
    """One for each delay that the source might have."""

    depths: NDArray
    #: The factor on the multiple that the reflection then predicts.
    multiples: NDArray
    wavelets: NDArray


class Echoes:
    """A few near traces of one shot. Depths are below the top row, and density is 1."""

    def __init__(
        self, shot: Survey, traces: NDArray, water: Water, free_surface: bool, period: float
    ) -> None:
        surface, speed, self._free_surface = water.medium.origin[-1], water.speed, free_surface
        source, receivers = shot.sources, shot.receivers[0]
        self._offsets = np.linalg.norm(receivers[:-1] - source[:-1], axis=0)[:, None]
        self._source, self._receivers = source[-1, 0] - surface, receivers[-1, :, None] - surface
        self._shot, self._traces, self._speed, self._period = shot, traces, speed, period
        self._size = scipy.fft.next_fast_len(2 * shot.nt + round(abs(shot.t0) / shot.dt), real=True)
        frequencies = scipy.fft.rfftfreq(self._size, shot.dt)
        self._omega = 2 * np.pi * frequencies[frequencies <= _TOP / period]
        self._data = self._spectra(traces, shot.t0)

    def pick(
        self, wavelet: NDArray, centre: int, delay: float, bounds: tuple[float, float]
    ) -> Pick | None:
        """The first strong reflection within `bounds`, of a wavelet whose peak has this `delay`."""
        source = self._spectra(wavelet, -centre * self._shot.dt)
        depths, strengths = self._scan(source, bounds)
        if (event := _first_event(strengths)) is None:
            return None
        crests = find_peaks(strengths.real, height=0.5 * abs(strengths[event]))[0]
        if not crests.size or abs(crests - event).min() > _STEPS / 4:
            return None
        depth = depths[crests[abs(crests - event).argmin()]]
        waves = np.array([self._samples(source * self._green(depth, n)) for n in range(4)])
        factors = np.linalg.lstsq(waves.reshape(4, -1).T, self._traces.ravel())[0]
        left = self._traces - np.tensordot(factors, waves, 1)
        shares = []
        for bounces in range(3):
            near = abs(self._shot.t - self._time(depth, bounces) - delay) < self._period
            own = np.sum(near * (factors[bounces] * waves[bounces]) ** 2)
            whole = not near[:, 0].any() or self._shot.t0 <= 0  # a late record may cut it
            shares.append(whole * own / (own + np.sum(near * left**2) or 1.0))
        return Pick(depth, factors[0], factors[1], factors[2], shares)

    def blind(self, pulse: NDArray, centre: int, bounds: tuple[float, float]) -> Trials | None:
        """For an unknown wavelet. `pulse` has its spectrum, and gives its time axis."""
        start, length = -centre * self._shot.dt, self._period * self._speed / 2
        source = self._spectra(pulse, start)
        depths, strengths = self._scan(source, (bounds[0], bounds[1] + _LATEST * length))
        if (event := _first_event(strengths)) is None:
            return None
        late = (self._shot.t - self._time(depths[event], 1)) / self._period
        window = ramp(late + _BEFORE, 0.75) * ramp(_AFTER - late, 1.0)
        primary = self._spectra(window * self._traces, self._shot.t0)
        later = self._data - primary
        agreements, wavelets = [], []
        depths = depths[event] - length * np.arange(_EARLIEST, _LATEST, 2 / _STEPS)
        for depth in np.maximum(depths, self._receivers.max() + self._source):
            green = self._green(depth, 1)
            power = np.sum(abs(green) ** 2, axis=0)
            wavelet = np.sum(green.conj() * primary, axis=0) / (power + _NOTCH * power.max())
            multiple = wavelet * self._green(depth, 2)
            agreements.append(np.vdot(multiple, later).real / np.vdot(multiple, multiple).real)
            wavelets.append(self._samples(wavelet, start)[: pulse.size])
        return Trials(depths, np.array(agreements), np.array(wavelets))

    def _scan(self, source: NDArray, bounds: tuple[float, float]) -> tuple[NDArray, NDArray]:
        """Depths, and the complex strength of a reflection from each, beside any direct wave."""
        step = self._period * self._speed / _STEPS
        recorded = self._speed * (self._shot.t[-1] - self._period) / 2
        depths = np.arange(bounds[0], min(bounds[1], recorded), step)
        direct = source * self._green(0.0, 0)
        direct /= np.linalg.norm(direct) or 1.0
        data = self._data - direct * np.vdot(direct, self._data).real
        waves = (source * self._green(depth, 1) for depth in depths)
        return depths, np.array([np.vdot(w, data) / (np.vdot(w, w).real or 1.0) for w in waves])

    def _green(self, depth: float, bounces: int) -> NDArray:
        """The spectra of a spike's echo off a rigid floor, with any ghosts."""
        ends = [(1, -1), (1, 1)] + [(-1, -1), (-1, 1)] * (bounces > 0)
        if not self._free_surface:
            ends = {0: [(1, -1)], 1: [(-1, -1)]}.get(bounces, [])
        total = np.zeros(self._data.shape, complex)
        for up, down in ends:
            height = 2 * bounces * depth + up * self._source + down * self._receivers
            path = np.maximum(np.hypot(self._offsets, height), 1e-3 * self._period * self._speed)
            phase = np.maximum(self._omega, self._omega[1] / 2) * path / self._speed
            if self._shot.ndim == 2:
                total += up * down * -0.25 * (y0(phase) + 1j * j0(phase))
            else:
                total += up * down * np.exp(-1j * phase) / (4 * np.pi * path)
        return total * (-1) ** (bounces + 1)

    def _time(self, depth: float, bounces: int) -> NDArray:
        return np.hypot(self._offsets, 2 * bounces * depth) / self._speed

    def _spectra(self, samples: NDArray, start: float) -> NDArray:
        spectra = scipy.fft.rfft(samples, self._size)[..., : self._omega.size]
        return spectra * np.exp(-1j * self._omega * start)

    def _samples(self, spectra: NDArray, start: float | None = None) -> NDArray:
        """From this time on; by default, those of the record."""
        moved = spectra * np.exp(1j * self._omega * (self._shot.t0 if start is None else start))
        return scipy.fft.irfft(moved, self._size)[..., : self._shot.nt if start is None else None]


def _first_event(strengths: NDArray) -> int | None:
    peaks = find_peaks(abs(strengths), distance=_STEPS / 2)[0]
    if not peaks.size:
        return None
    levels = abs(strengths[peaks])
    return int(peaks[np.argmax(levels >= _STRONG * levels.max())])
