"""The recorded shots, with the weights and wavelets that `image_shots` would give them."""

import numpy as np
from numpy.typing import NDArray

from ..._core.data_space import DataSpace
from ..._core.shots import split
from ...acquisition import Medium, Survey
from ...acquisition.survey import trace_counts
from ...modelling.engine.wave_born import WaveBorn
from ..imaging.conditioning import Conditioning, Override
from ..imaging.notes import describe_weights
from ..imaging.wavelets import candidates

# A wavelet sets in when it has this share of its energy.
_ONSET = 1e-4


class Gathers:
    """Each list has an entry for each of this part's shots."""

    def __init__(
        self,
        medium: Medium,
        survey: Survey,
        data: NDArray,
        kind: WaveBorn,
        space: DataSpace,
        mute: Override,
        weights: Override,
        rephased: bool,
    ) -> None:
        """`kind` has the user's options. `rephased` data differ from their wavelet in phase."""
        size = max(space.collect(float(np.abs(data).max(initial=0))))
        if not size:
            raise ValueError("`d` is all zero; check that the right traces were read")
        data = (data / size).astype(np.float32, copy=False)
        mute = False if mute is None else mute
        highest = kind._highest_frequency
        c = Conditioning(medium, survey, data, highest, space, None, mute, False, weights)
        self.spectrum, self.estimated = c.spectrum, survey.wavelet is None or rephased
        wavelets = candidates(c, medium, kind.free_surface, True, space)[0]
        self.survey = wavelets.in_survey(survey)
        self.traveltimes = split(c.arrivals.first, trace_counts(survey.receivers))
        energy = np.cumsum(space.sum(np.sum(wavelets.values**2, axis=0)))
        onset = survey.dt * (np.argmax(energy > _ONSET * energy[-1]) - wavelets.centre)
        #: When the wavelet peaks, in s.
        self.peak = wavelets.pulse(survey.dt, space).peak
        # A band's filter spreads the first arrival over the whole trace. So what lies under a mute
        # stays in the data, and a trace that lacks its first arrival cannot be compared.
        arrival = c.arrivals.first.reshape(*survey.shape[:-1], 1)
        missing = (c.weights == 0) | ((c.window == 0) & (data == 0))
        missing &= abs(survey.t - arrival - self.peak) < c.period / 2
        whole = ~missing.any(axis=-1, keepdims=True) & (arrival + onset >= survey.t0)
        self.data = survey.gathers(data * (c.weights > 0))
        self.weights = survey.gathers(c.window * c.weights * whole)
        fitted = "filtered" if self.estimated else "scaled"
        self.notes = (
            f"weights: {describe_weights(c, space) or 'as given'}",
            f"wavelet: {wavelets.origin}, and {fitted} to fit each shot",
        )
