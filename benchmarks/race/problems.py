"""The problems on which the contenders are timed."""

from collections.abc import Sequence

import numpy as np
import recorded_cases
from cases import detail, smooth_velocity
from elastic_cases import marmousi_rock
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import gaussian_filter

import pylops_psido as psi

from .problem import Problem

SPACING, DT = 20.0, 0.004
_RAMP = 14, 20


def _problem(
    background: Sequence[NDArray],
    model: NDArray,
    sources: NDArray,
    receivers: NDArray,
    frequency: float,
    seconds: float,
) -> Problem:
    fields = np.float32(background), np.float32(model)
    return Problem(*fields, SPACING, sources, receivers, frequency, DT, round(seconds / DT) + 1)


def _stations(*axes: ArrayLike) -> NDArray:
    """The nodes nearest to a grid of horizontal positions, in m, one cell below the top."""
    cells = np.meshgrid(*(np.rint(np.divide(x, SPACING)) for x in axes), 1, indexing="ij")
    return np.stack(cells, axis=-1).reshape(-1, len(cells)).astype(int)


def _cleared(model: NDArray) -> NDArray:
    """With zeros along the edges, which Deepwave would continue outward."""
    axes = model.ndim - 1
    return np.pad(model[:, *[slice(2, -2)] * axes], [(0, 0), *[(2, 2)] * axes])


def marmousi() -> Problem:
    earth = psi.datasets.marmousi2()
    sources, receivers = _stations(np.linspace(500, 9500, 8)), _stations(np.arange(500) * 20)
    model = _cleared(detail([earth.vp], _RAMP))
    return _problem([smooth_velocity(earth)], model, sources, receivers, 8, 4)


def density() -> Problem:
    earth = psi.datasets.marmousi2()
    background = smooth_velocity(earth), gaussian_filter(earth.rho, 8)
    model = _cleared(detail([earth.vp, earth.rho], _RAMP))
    sources, receivers = _stations([2500, 7500]), _stations(np.arange(500) * 20)
    return _problem(background, model, sources, receivers, 8, 4)


def cube() -> Problem:
    shape = 112, 112, 80
    vp = np.broadcast_to(np.linspace(2000, 3000, shape[-1]), shape)
    noise = gaussian_filter(np.random.default_rng(0).standard_normal(shape), (4, 4, 1))
    model = noise * np.interp(np.arange(shape[-1]), (8, 14), (0, 1))
    spread = np.arange(40, 2220, 80)
    sources, receivers = _stations([740, 1480], [1120]), _stations(spread, spread)
    return _problem([vp], _cleared(model[None]), sources, receivers, 10, 0.9)


def elastic() -> Problem:
    rock, model = marmousi_rock(np.s_[:, :])
    sources, receivers = _stations([500, 9500]), _stations(np.arange(499) * 20)
    return _problem([rock.vp, rock.vs, rock.rho], _cleared(model), sources, receivers, 5, 3.708)


def survey(shots: int) -> Problem:
    """`recorded_cases.marmousi`, with each shot moved to the nearest node."""
    case = recorded_cases.marmousi(shots)
    sources, receivers = _stations(case.survey.sources[0]), _stations(np.arange(300) * 20)
    return _problem([case.medium.vp], case.truth, sources, receivers, 8, 3.2)
