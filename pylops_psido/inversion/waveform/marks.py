"""What tells one waveform inversion from another. It is part of the checkpoint's format."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._core.linalg import peak
from ...acquisition import Medium, Survey
from ...io.checkpoint import Marks
from ...io.mark import Mark
from ...modelling.engine.wave_born import WaveBorn
from ...solvers.fingerprint import of_all, of_array, of_numbers, of_seed
from ..imaging.conditioning import Override, factors_of
from .limits import Limits
from .misfit import Checked

_FIELDS = "vp", "rho", "epsilon", "delta", "tilt", "azimuth", "q", "q_frequency", "spacing"


def marks_of(
    kind: WaveBorn,
    survey: Survey,
    data: NDArray,
    mute: Override,
    weights: Override,
    limits: Limits,
    misfit: Checked,
    bands: Sequence[float],
    seed: int,
) -> Marks:
    """`kind` is an operator with the user's medium and options."""
    medium = kind.medium
    first = [each[each.any(axis=1)] / peak(each) for each in survey.gathers(data)[:1]]
    return {
        "medium": lambda: _of_arrays(*(getattr(medium, name) for name in _FIELDS)),
        "survey": lambda: _of_survey(survey, medium),
        "d": lambda: of_array(data),
        "bands": lambda: of_numbers(*bands),
        "bounds": lambda: _of_arrays(limits.low, limits.high),
        "fixed": lambda: of_array(limits.free),
        "mute": lambda: _of_arrays(factors_of("mute", mute, survey.shape)),
        "weights": lambda: _of_arrays(factors_of("weights", weights, survey.shape)),
        "misfit": lambda: _of_arrays(*(misfit(g[:, ::-1], g)[1] for g in first)),
        "seed": lambda: of_seed(seed),
        "space_order": lambda: of_numbers(kind.space_order),
        "free_surface": lambda: of_numbers(kind.free_surface),
        "aperture": lambda: _of_arrays(kind.aperture),
    }


def _of_survey(survey: Survey, medium: Medium) -> Mark:
    """From the model's corner, since map coordinates would swamp a station's move."""
    stations = np.hstack([survey.sources, *survey.receivers]).T - medium.origin
    axis = of_numbers(survey.dt, survey.t0, survey.wavcenter)
    return of_all([axis, _of_arrays(stations, survey.wavelet)])


def _of_arrays(*arrays: object) -> Mark:
    return of_all(of_array(np.asarray([] if each is None else each)) for each in arrays)
