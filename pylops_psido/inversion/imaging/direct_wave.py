"""What the direct wave says of the wavelet: at best all of it, and often at least its delay."""

import math

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.special import hankel2

from ..._core.data_space import DataSpace
from ..._core.shots import split
from ...acquisition import Medium, Survey
from ...acquisition.speeds import loss_exponent, typical_frequency
from ...acquisition.survey import trace_counts
from ...modelling.parameters import density
from ...modelling.rays.arrivals import Arrivals, at_stations, rock_at
from ...processing.mute import ramp
from ...processing.pulses import envelope

#: A wavelet is sought from the first to the second of so many periods after its traveltime.
EARLIEST, LATEST = -3.0, 7.0
# The waveform is taken from at least so many traces.
_TRACES = 8
# The record must go on for so many periods after the direct wave.
_REACH = 2.0
# The delay is taken from beyond so many periods, where slower waves have fallen behind.
_APART = 4.0
# Traces that are aligned on a true arrival have at least this semblance.
_COHERENT = 0.35
# Its lag on the nearer and the farther traces differs by less than so many periods.
_PARALLEL = 0.08


class DirectWave:
    """Traces, moved up by their traveltimes. The wavelet's sample `centre` is time zero."""

    def __init__(
        self, survey: Survey, data: NDArray, usable: NDArray, times: Arrivals, period: float
    ) -> None:
        """`usable` marks the traces that are sound."""
        self._survey, self.period = survey, period
        self.centre = math.ceil(-EARLIEST * period / survey.dt)
        self.lags = survey.dt * np.arange(-self.centre, math.ceil(LATEST * period / survey.dt))
        self._size = scipy.fft.next_fast_len(survey.nt + 2 * self.lags.size, real=True)
        self._omega = 2 * np.pi * scipy.fft.rfftfreq(self._size, survey.dt)
        counts = trace_counts(survey.receivers)
        recorded = (times.direct + _REACH * period < survey.t[-1]) & (times.first > survey.t0)
        self._gathers = survey.gathers(data)
        self._usable = split(usable.ravel() & recorded, counts)
        self._first, self._direct = split(times.first, counts), split(times.direct, counts)

    def waveforms(
        self, medium: Medium, free_surface: bool, nearest: float, farthest: float, reach: float
    ) -> tuple[NDArray, NDArray]:
        """Each shot's wavelet in a fluid, and the share of its traces' energy that it explains.

        The traces' traveltimes are about `nearest` to `farthest`. The wavelet is kept for `reach`
        on either side of its peak, and fades out over 1 more. All these are in periods.
        """
        shots = len(self._survey)
        wavelets, shares = np.zeros((shots, self.lags.size)), np.zeros(shots)
        for shot, (usable, times) in enumerate(zip(self._usable, self._direct, strict=True)):
            periods = times / self.period
            off = np.maximum(np.maximum(nearest - periods, periods - farthest), 0)
            ordered = np.flatnonzero(usable)[np.argsort(off[usable], kind="stable")]
            chosen = ordered[: max(_TRACES, np.count_nonzero(off[usable] == 0))]
            if chosen.size < _TRACES // 2:
                continue
            traces = self._aligned(shot, chosen, times[chosen])
            green = self._green(shot, chosen, medium, free_surface)
            # Every trace counts alike, whatever its spreading.
            scales = 1 / np.sqrt(np.mean(np.abs(green) ** 2, axis=1, keepdims=True) + 1e-300)
            traces, green = scales * traces, scales * green
            power = np.sum(np.abs(green) ** 2, axis=0)
            spectra = self._spectra(traces)
            wavelet = self._samples(
                (spectra * green.conj()).sum(axis=0) / (power + 1e-4 * power.mean())
            )
            away = np.abs(self.lags - self.lags[envelope(wavelet).argmax()]) / self.period
            window = ramp(reach + 1 - away, 1.0)
            wavelets[shot] = window * wavelet
            left = window * (traces - self._samples(green * self._spectra(wavelets[shot])))
            shares[shot] = 1 - np.sum(left**2) / (np.sum((window * traces) ** 2) or 1e-300)
        return wavelets, shares * wavelets.any(axis=1)

    def delay(self, pulse: NDArray, space: DataSpace) -> float | None:
        """The time of the first arrival's peak, if it shows, and has the zero-phase `pulse`.

        It is measured on the front of the envelope, since later waves lengthen the tail.
        """
        far = [
            usable & (times > _APART * self.period)
            for usable, times in zip(self._usable, self._first, strict=True)
        ]
        times = np.concatenate(
            [[], *(first[each] for first, each in zip(self._first, far, strict=True))]
        )
        middle = space.sum(times.sum()) / max(space.sum(times.size), 1)
        sums = np.zeros((2, 3, self.lags.size))
        for shot, (usable, first) in enumerate(zip(far, self._first, strict=True)):
            for half, side in zip(sums, (first <= middle, first > middle), strict=True):
                if (chosen := np.flatnonzero(usable & side)).size:
                    traces = self._aligned(shot, chosen, first[chosen])
                    traces /= np.linalg.norm(traces, axis=1, keepdims=True) + 1e-300
                    stack = traces.sum(axis=0)
                    # Shots may differ in delay and polarity, so only their envelopes are added.
                    half += [
                        envelope(stack) ** 2,
                        stack**2,
                        chosen.size * np.sum(traces**2, axis=0),
                    ]
        sums = space.sum(sums)
        level, coherent, whole = sums.sum(axis=0)
        width, top = max(2, round(self.period / self._survey.dt)), int(level.argmax())
        coherent, whole = (uniform_filter1d(each, width)[top] for each in (coherent, whole))
        if not coherent > _COHERENT * whole:
            return None
        # A shallow reflection follows the first arrival too, but ever more closely.
        around = sums[:, 0, max(top - 2 * width, 0) : top + width]
        if not around.any(axis=1).all() or np.ptp(list(map(_front, around))) > _PARALLEL * width:
            return None
        if not self._fades(float(self.lags[top]), space):
            return None
        rise = envelope(pulse).argmax() - _front(envelope(pulse) ** 2)
        return float(self.lags[0] + min(_front(level) + rise, top) * self._survey.dt)

    def _fades(self, lag: float, space: DataSpace) -> bool:
        """Whether the nearest traces are the louder at this lag. A reflection comes later there."""
        levels = np.zeros(2)
        for gather, usable, first in zip(self._gathers, self._usable, self._first, strict=True):
            if usable.sum() >= _TRACES:
                window = abs(self._survey.t - first[usable, None] - lag) < self.period / 2
                energy = np.sum(np.square(gather[usable], dtype=float) * window, axis=1)
                near, _, far, _ = np.array_split(energy[np.argsort(first[usable])], 4)
                levels += near.mean(), far.mean()
        return bool(np.greater(*space.sum(levels)))

    def _aligned(self, shot: int, chosen: NDArray, times: NDArray) -> NDArray:
        spectra = scipy.fft.rfft(self._gathers[shot][chosen].astype(float), self._size)
        return self._samples(spectra * np.exp(1j * np.outer(times - self._survey.t0, self._omega)))

    def _green(self, shot: int, chosen: NDArray, medium: Medium, free_surface: bool) -> NDArray:
        """The spectra of the response to a spike in a uniform fluid, moved up like the traces.

        It has the anisotropy and the losses of the rock at the source, and an elliptical spreading.
        """
        source, receivers = self._survey.sources[:, [shot]], self._survey.receivers[shot][:, chosen]
        times = self._direct[shot][chosen, None]
        rock, omega = rock_at(medium, source), np.maximum(self._omega, self._omega[1] / 2)
        # The ghost lies on the ray of a vertical plane wave, which leans in tilted rock.
        axis = rock.axes(medium.ndim)[0]
        ray = -2 * rock.epsilon * axis[-1] * axis
        ray[-1] += 1 + 2 * rock.epsilon
        mirrored = source.copy()
        mirrored[-1] = 2 * medium.origin[-1] - source[-1]
        mirrored[:-1] += (mirrored[-1] - source[-1]) * ray[:-1] / ray[-1]
        if medium.q is not None:
            exponent = at_stations(medium, loss_exponent(medium), source)
            slower = (omega / (2 * np.pi * typical_frequency(medium))) ** -exponent
            omega = omega * slower * (1 - 1j * np.tan(np.pi * exponent / 2))
        distance, ghost = (rock.axial_length(receivers - s)[:, None] for s in (source, mirrored))

        def wave(path: NDArray) -> NDArray:
            phase = omega * times * path / distance
            return (
                -0.25j * hankel2(0, phase)
                if medium.ndim == 2
                else np.exp(-1j * phase) / (4 * np.pi * path)
            )

        rho = at_stations(medium, density(medium), np.hstack([source, receivers]))
        green = np.sqrt(rho[0] * rho[1:, None]) * (wave(distance) - free_surface * wave(ghost))
        green /= np.sqrt(1 + 2 * rock.epsilon) ** (medium.ndim - 1)
        return green * np.exp(1j * self._omega * times)

    def _spectra(self, samples: NDArray) -> NDArray:
        return scipy.fft.rfft(samples, self._size) * np.exp(-1j * self._omega * self.lags[0])

    def _samples(self, spectra: NDArray) -> NDArray:
        moved = spectra * np.exp(1j * self._omega * self.lags[0])
        return scipy.fft.irfft(moved, self._size)[..., : self.lags.size]


def _front(power: NDArray) -> float:
    """The fractional sample at which an envelope, given squared, rises through half its peak."""
    level, top = np.sqrt(power / power.max()), int(power.argmax())
    below = np.flatnonzero(level[:top] < 0.5)
    if not below.size:
        return 0.0
    at = below[-1]
    return float(at + (0.5 - level[at]) / (level[at + 1] - level[at]))
