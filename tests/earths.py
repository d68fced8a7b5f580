"""A small layered earth, and shots over it from the full wave equation."""

import functools

import numpy as np
import pylops
from scipy.ndimage import gaussian_filter
from support import line, pulse

import pylops_psido as psi

SHAPE, TOP = (80, 56), 18


def perturbation():
    x, z = np.indices(SHAPE)
    beds = np.random.default_rng(4).uniform(-0.12, 0.12, 30)[(z + 0.06 * x).astype(int) // 4]
    return (beds - gaussian_filter(beds, 3)) * np.interp(z, (TOP - 4, TOP), (0, 1))


@functools.cache
def _shots(count):
    medium = psi.Medium(np.tile(2000 + 4.0 * np.maximum(np.arange(56) - 14, 0), (80, 1)), 10.0)
    sources, receivers = line(np.linspace(40, 750, count), 12), line(np.arange(4, 790, 15), 16)
    survey = psi.Survey(sources, receivers, 0.004, 176, **pulse(20, half=0.08))
    earth = psi.Medium(medium.vp * (1 + perturbation()), 10.0)
    return medium, survey, psi.simulate(earth, survey), perturbation()


def shots(count=8):
    """The background, the survey, the raw data and the true perturbation."""
    medium, survey, raw, truth = _shots(count)
    return medium, survey, raw.copy(), truth


def by_hand(medium, survey, kind=psi.AcousticBorn, **options):
    born = kind(medium, survey, **options)
    ramp = np.float32(np.interp(np.arange(SHAPE[1]), (TOP - 6, TOP - 2), (0, 1)))
    return psi.Mute(survey, 2000.0, 0.07) @ born @ pylops.Diagonal(ramp, born.dims, dtype="float32")


def problem(count=8, **options):
    """The operator and the data, muted by hand."""
    medium, survey, raw, _ = shots(count)
    return by_hand(medium, survey, **options), psi.Mute(survey, 2000.0, 0.07) @ raw


def score(image):
    inside = np.s_[8:-8, TOP:-6]
    return np.corrcoef(image.reshape(SHAPE)[inside].ravel(), perturbation()[inside].ravel())[0, 1]


@functools.cache
def plain_score():
    """The best of 20 iterations of PyLops' cgls."""
    (F, data), scores = problem(), []
    pylops.optimization.basic.cgls(
        F, data.ravel(), niter=20, tol=0, callback=lambda x: scores.append(score(x))
    )
    return max(scores)


def without_wavelet(survey):
    return psi.Survey(survey.sources, survey.receivers, survey.dt, survey.nt, t0=survey.t0)
