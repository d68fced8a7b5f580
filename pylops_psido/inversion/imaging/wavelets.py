"""Wavelets for a survey that has none."""

from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ..._core.data_space import DataSpace
from ...acquisition import Medium, Survey
from ...processing.band import DataSpectrum
from ...processing.mute import ramp
from ...processing.pulses import Pulse
from .conditioning import Conditioning
from .direct_wave import DirectWave
from .ghosts import ghosts

# The direct wave gives the wavelet if that explains this share of its energy in a typical shot.
_EXPLAINED = 0.9
# Shots have one wavelet if each differs from the mean by less than this share of its norm.
_ALIKE = 0.15
# A ghost's notch is filled in down to this share of its mean response.
_NOTCH = 0.03
# A wavelet from the spectrum reaches so many periods to either side.
_PULSE_REACH = 3.0
# A delay of less than so many periods is not worth putting to the test.
_SLIGHT = 0.2
# The direct wave is sought between the first two of so many periods of traveltime, and kept for
# the third on either side of its peak. At best that is past the near field, and before rays bend.
# Where reflections come soon, or a ghost cancels it, only the nearest traces show it alone.
_WINDOWS = (1.5, 5.0, 2.0), (0.5, 1.5, 2.0), (0.5, 1.5, 0.8)


class Wavelets(NamedTuple):
    """One for each of this part's shots, without the shots' strengths."""

    values: NDArray
    centre: int
    #: Where they come from, in words.
    origin: str
    #: Whether their scale and phase are known.
    absolute: bool = True
    #: Whether matching them to the data has no more to give.
    settled: bool = True
    matched: bool = False
    #: Whether the fit of the sea floor has set their scale, and did not make them.
    calibrated: bool = False

    def pulse(self, dt: float, space: DataSpace) -> Pulse:
        """One for all the shots."""
        return Pulse.of(np.concatenate(space.collect(self.values)), self.centre, dt)

    def filtered(self, filters: NDArray) -> "Wavelets":
        """Each convolved with its centred filter."""
        taps = filters.shape[1]
        values = [np.convolve(*pair) for pair in zip(self.values, filters, strict=True)]
        joined = np.reshape(values, (len(filters), self.values.shape[1] + taps - 1))
        return self._replace(values=joined, centre=self.centre + taps // 2, matched=True)

    def in_survey(self, survey: Survey) -> Survey:
        """As one wavelet, if they are all the same. A part without shots gets any smooth one."""
        values = self.values if len(survey) else np.hanning(self.values.shape[1] + 2)[None, 1:-1]
        return survey.with_wavelet(
            values[0] if (values == values[0]).all() else values, self.centre
        )


def candidates(
    c: Conditioning, medium: Medium, free_surface: bool, in_fluid: bool, space: DataSpace
) -> list[Wavelets]:
    """The survey's own; or else any from the direct wave, and those from the reflections."""
    survey, period = c.survey, c.period
    if survey.wavelet is not None:
        # Wavelets for each shot have its strength in them already.
        common = space.all(survey.wavelet.ndim == 1)
        values = survey.wavelets / (1 if common else c.strengths[:, None])
        return [Wavelets(values, survey.wavcenter, "as given")]
    direct = DirectWave(survey, c.unmuted(), c.weights.max(axis=-1) > 0, c.arrivals, period)
    found = _from_spectrum(c.spectrum, direct, medium, survey, free_surface, space)
    if in_fluid:
        direct = DirectWave(
            survey, c.evened(c.data), c.weights.min(axis=-1) > 0, c.arrivals, period
        )
        found[:0] = _from_direct_wave(direct, medium, free_surface, space)
    return found


def _from_direct_wave(
    direct: DirectWave, medium: Medium, free_surface: bool, space: DataSpace
) -> list[Wavelets]:
    """If that is as a point source in a fluid would make it."""
    for window in _WINDOWS:
        wavelets, shares = direct.waveforms(medium, free_surface, *window)
        if np.median(np.concatenate(space.collect(shares))) >= _EXPLAINED:
            break
    else:
        return []
    sound = shares > 2 * _EXPLAINED - 1
    mean = space.sum(wavelets[sound].sum(axis=0)) / space.sum(sound.sum())
    wavelets[~sound] = mean
    alike = np.linalg.norm(wavelets - mean, axis=1) < _ALIKE * np.linalg.norm(mean)
    if space.all(alike.all()):
        wavelets[:] = mean
    return [Wavelets(wavelets, direct.centre, "from the direct wave")]


def _from_spectrum(
    spectrum: DataSpectrum,
    direct: DirectWave,
    medium: Medium,
    survey: Survey,
    free_surface: bool,
    space: DataSpace,
) -> list[Wavelets]:
    """Of zero phase and the reflections' spectrum: with the first arrival's delay, and with none.

    The image then has the spectrum of most sediments, whose power falls as one over the wavenumber.
    """
    frequencies = spectrum.frequencies
    amplitude = np.sqrt(spectrum.power) * np.maximum(frequencies * direct.period, 0.1) ** (
        1 - medium.ndim / 2
    )
    if free_surface:
        response = ghosts(medium, survey, frequencies, space)
        least = _NOTCH * np.average(response, weights=spectrum.power)
        amplitude *= response / (response**2 + least**2)

    def pulse(delay: float) -> NDArray:
        moved = amplitude * np.exp(2j * np.pi * frequencies * (direct.lags[0] - delay))
        values = np.resize(scipy.fft.irfft(moved, spectrum.size), direct.lags.size)
        values *= ramp(_PULSE_REACH - np.abs(direct.lags - delay) / direct.period, 1.5)
        return values / np.abs(values).max()

    delay = direct.delay(pulse(0.0), space)
    delays = {} if delay is None else {"the first arrival's delay": delay}
    if delay is None or abs(delay) > _SLIGHT * direct.period:
        delays["no delay, since no first arrival gives one"] = 0.0
    return [
        Wavelets(
            np.tile(pulse(each), (len(survey), 1)),
            direct.centre,
            f"from the reflections, with {name}",
            absolute=False,
            settled=False,
        )
        for name, each in delays.items()
    ]
