"""The band, the mute, the tapers and the weights of one set of gathers."""

import math
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pylops import LinearOperator

from ..._core.checks import broadcast, per_axis, warn
from ..._core.data_space import DataSpace
from ..._core.expressions import factors
from ..._core.weights import Weights, diagonal_of
from ...acquisition import Medium, Survey
from ...acquisition.spectrum import top_frequency
from ...modelling.rays.arrivals import arrivals
from ...processing import BandPass, EndTaper, TraceWeights
from ...processing.arrival_mute import RAMP, mute_weights
from ...processing.band import DataSpectrum
from ...processing.mute import ramp
from ...processing.noise_weights import noise_weights
from ...processing.pulses import Pulse, energy_quantile
from .ghosts import Deghosting, ghosts

#: None leaves the choice to us, and False skips the step.
Override: TypeAlias = LinearOperator | ArrayLike | Literal[False] | None

# Until the wavelet is known, the mute waits so many periods for it.
_UNKNOWN_DELAY = 2.5
# The end of the record fades out over so many periods, and at most this share of it.
_FADE, _MOST_FADE = 1.5, 0.2
# Where the grid limits the band, it is flat to the first share of that, and ends at the second.
_FLAT, _STOP = 0.8, 1.15
# The grid limits it if over this share of the energy lies above the limit.
_ENERGY_TAIL = 0.003
# The filter's ringing is kept for so many periods of the band's lower end.
_RINGING = 1.5
# This share of a wavelet's energy is faded out at its start. Waves are stepped from its onset, and
# that faint ringing would lengthen a shot by half.
_PRECURSOR = 1e-5


class Conditioning:
    """Chooses what the user has not. The window is the mute times the end taper."""

    def __init__(
        self,
        medium: Medium,
        survey: Survey,
        data: NDArray,
        highest: float,
        space: DataSpace,
        band: Any,
        mute: Override,
        end_taper: Override,
        weights: Override,
    ) -> None:
        """`highest` is the frequency that the grid carries."""
        self.survey, self.data, self._space = survey, data, space
        with space.guarded():
            self._mute, self._fade, given = (
                factors_of(*each, survey.shape)
                for each in (("mute", mute), ("end_taper", end_taper), ("weights", weights))
            )
            self.arrivals = arrivals(medium, survey)
        if survey.wavelet is None:
            period = DataSpectrum(survey, data, space).period
            self.follow(Pulse(period, 0.0, _UNKNOWN_DELAY * period))
        else:
            wavelets = np.concatenate(space.collect(survey.wavelets))
            self.follow(Pulse.of(wavelets, survey.wavcenter, survey.dt))
        self.spectrum = DataSpectrum(survey, self.window * data, space)
        self.band, ramps, self.grid_limited = self._choose_band(band, highest)
        with space.guarded():
            self._filter = BandPass(survey, *self.band, ramps)
        self._ringing = _RINGING / max(self.band[0], self.band[1] / 20)
        self._band_is_free = band is None
        self._deghosting: LinearOperator | None = None
        #: The dominant one, in the band.
        self.period = self.spectrum.period_in(*self.band)

        self.edits: TraceWeights | None = None
        self.strengths = np.ones(len(survey))
        if given is None:
            window = self._filter @ Weights(self.window)
            self.edits = TraceWeights(survey, data, window, comm=space)
            given, self.strengths = self.edits.weights, self.edits.strengths
        self.weights: NDArray = given
        self.may_reweight, self.reweighted = self.edits is not None, False

    def follow(self, pulse: Pulse) -> None:
        """Set the window for a wavelet."""
        survey, self.pulse = self.survey, pulse
        self.fade = min(_FADE * pulse.period, _MOST_FADE * survey.nt * survey.dt)
        self.ramp = RAMP * pulse.period
        mute, fade = self._mute, self._fade
        if mute is None:
            mute = mute_weights(survey, self.arrivals, pulse.end, self.ramp)
        self.window: NDArray = mute * (
            EndTaper(survey, self.fade).weights if fade is None else fade
        )

    def deghost(self, medium: Medium, wavelets: NDArray) -> None:
        """Raise the low frequencies that the ghosts take, and let the band reach down to them."""
        response = ghosts(medium, self.survey, self.spectrum.frequencies, self._space)
        everyone = np.concatenate(self._space.collect(wavelets))
        # The mute's edge would add low frequencies of its own.
        unmuted = self.weights * EndTaper(self.survey, self.fade).weights * self.data
        spectrum = DataSpectrum(self.survey, unmuted, self._space)
        weights = Deghosting(spectrum, response, everyone, self.period)
        (low, high), (below, above) = self.band, self._filter._widths
        if self._band_is_free and weights.low < low:
            low, below = weights.low, weights.low / 2
        # The low cut joins the weights. They would magnify the small error of a wavelet's.
        self._deghosting = weights.operator(self.survey, low, below)
        self._filter = BandPass(self.survey, None, high, (0.0, above))
        self.band = low, high

    def reweight(self, residual: NDArray) -> None:
        """Weigh down, once, the parts of the data in which the `residual` is loud."""
        applied, period = self.window * self.weights, self.period
        self.weights = self.weights * noise_weights(
            self.survey, residual, applied, period, self._space
        )
        self.may_reweight, self.reweighted = False, True

    def evened(self, values: NDArray) -> NDArray:
        """Data over their shots' strengths."""
        result = np.array(values)
        for gather, strength in zip(self.survey.gathers(result), self.strengths, strict=True):
            gather /= strength
        return result

    def unmuted(self) -> NDArray:
        """The data of even shots, in the band and with their first arrivals."""
        return self._filter.matvec(self.evened(self.data * (self.weights > 0)).ravel())

    def problem(self) -> tuple[LinearOperator, NDArray]:
        """The filters for the operator's data, and the recorded data to go with them.

        Half of the window and the weights comes before the band-pass, which would otherwise spread
        the direct wave and the spikes. The other half comes after it, and removes the ringing.
        Deghosting would raise the low frequencies of the window's edge, so all of that follows it.
        """
        if self._deghosting is None:
            root = np.sqrt(self.window * self.weights).astype(self.data.dtype)
            data = root * self._filter.matvec((root * self.data).ravel()).reshape(root.shape)
            return Weights(self.evened(root**2)), self.evened(data)
        root = np.sqrt(self.weights).astype(self.data.dtype)
        before, after = Weights(self.evened(root)), Weights(self.window * root)
        data = (after @ self._deghosting @ self._filter @ before).matvec(self.data.ravel())
        return after @ self._deghosting @ before, data.reshape(root.shape)

    def in_band(self, wavelets: NDArray, centre: int) -> tuple[NDArray, int]:
        """Wavelets through the filter, and their new centre."""
        dt = self.survey.dt
        margin = math.ceil(self._ringing / dt)
        padded = np.pad(wavelets, ((0, 0), (margin, margin)))
        nt, count = padded.shape[1], len(padded)
        trace = Survey(np.zeros((2, 1)), np.zeros((2, 1)), dt, nt)
        band_pass = BandPass(trace, self._filter.low, self._filter.high, self._filter._widths)
        filtered = np.reshape([band_pass.matvec(each) for each in padded], (count, nt))
        ends = EndTaper(trace, margin * dt / 2).weights.ravel()
        filtered *= ends * ends[::-1]
        onsets = energy_quantile(filtered, _PRECURSOR)[:, None]
        lag = (np.arange(nt) - onsets) * dt + self.period
        return filtered * ramp(lag, self.period), centre + margin

    def _choose_band(self, band: Any, highest: float) -> tuple[tuple[float, float], Any, bool]:
        nyquist = 0.5 / self.survey.dt
        if isinstance(band, BandPass):
            return (band.low, band.high), band._widths, False
        if band is not None:
            if np.shape(band) != (2,):
                raise ValueError(f"`band` must be (low, high) in Hz or a BandPass, got {band!r}")
            low, high = per_axis("band", [band[0] or 0.0, band[1] or nyquist], 2)
            return (low, high), None, False
        spectrum = self.spectrum
        low, high = spectrum.band
        high = min(high, _FLAT * nyquist)
        beyond = spectrum.power[spectrum.frequencies > highest].sum() / spectrum.power.sum()
        if beyond < _ENERGY_TAIL and self._wavelet_fits(highest):
            return (min(low, high / 2), high), None, False
        if 2 * low > highest:
            warn(
                f"the data's band is {low:.3g} to {high:.3g} Hz, but the grid carries only up to "
                f"{highest:.3g} Hz. Either they are mostly noise, or the medium's `spacing` is too "
                "coarse, or that or `dt` is in the wrong unit"
            )
            low = highest / 4
        high = min(high, _FLAT * highest)
        return (low, high), (low / 2, 0.999 * (min(_STOP * highest, nyquist) - high)), True

    def _wavelet_fits(self, highest: float) -> bool:
        survey = self.survey
        fits = survey.wavelet is None or top_frequency(survey.wavelet, survey.dt, 0.01) < highest
        return self._space.all(fits)


def factors_of(name: str, value: Override, shape: tuple[int, ...]) -> NDArray | None:
    """The factor for each value that an override stands for; None if there is no override."""
    if value is None or value is True:
        return None
    if value is False:
        return np.ones(shape, np.float32)
    if isinstance(value, LinearOperator):
        scale, parts = factors(value)
        diagonals = [each.ravel() for each in map(diagonal_of, parts) if each is not None]
        if len(diagonals) < len(parts) or value.shape[0] != math.prod(shape):
            raise ValueError(
                f"`{name}` must be a diagonal operator on the shape {shape}, or an array; for "
                "other filters, build the operator yourself and call `least_squares_migration`"
            )
        value = math.prod(diagonals, start=scale)
    elif not np.ndim(value):
        raise TypeError(f"`{name}` must be an operator, an array or False, not one number")
    result = broadcast(name, value, shape).astype(np.float32)
    if result.min(initial=0) < 0:
        raise ValueError(f"`{name}` must not be negative")
    return result
