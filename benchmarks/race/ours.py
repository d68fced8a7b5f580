"""A problem in our terms."""

from typing import Any

import numpy as np
import pylops
from numpy.typing import NDArray
from pylops.utils.wavelets import ricker

import pylops_psido as psi

from .problem import FADE, MUTE, Problem


def medium_and_survey(problem: Problem) -> tuple[psi.Medium, psi.Survey]:
    vp, *others = problem.background
    names = ("vs", "rho")[2 - len(others) :]
    medium = psi.Medium(vp, problem.spacing, **dict(zip(names, others, strict=True)))
    half = round(1.6 / problem.frequency / problem.dt)
    wavelet, _, centre = ricker(np.arange(half + 1) * problem.dt, problem.frequency)
    stations = (problem.spacing * cells.T for cells in (problem.sources, problem.receivers))
    return medium, psi.Survey(*stations, problem.dt, problem.nt, wavelet, centre)


def born(problem: Problem, **options: Any) -> psi.AcousticBorn | psi.ElasticBorn:
    components = len(problem.model)
    if components == 3:
        return psi.ElasticBorn(*medium_and_survey(problem), **options)
    return psi.AcousticBorn(*medium_and_survey(problem), ("vp", "rho")[:components], **options)


def by_hand(
    problem: Problem, raw: NDArray, **options: Any
) -> tuple[pylops.LinearOperator, NDArray]:
    """The operator and the data, with the mute and the tapers that the peer has too."""
    F = born(problem, **options)
    taper, mute = psi.EndTaper(F.survey, FADE), psi.Mute(F.survey, *MUTE)
    data = mute.weights * raw
    data *= taper.weights
    return taper @ mute @ F @ pylops.Diagonal(problem.ramp, dims=F.dims, dtype="float32"), data
