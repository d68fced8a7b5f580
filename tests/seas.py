"""A small marine survey: a dipping floor, a dense bed with a strong multiple, and faint beds."""

import functools

import numpy as np
from marine_cases import Marine, flooded, towed
from scipy.ndimage import gaussian_filter
from support import pulse

import pylops_psido as psi

_x, _z = 12.5 * np.indices((90, 60))
_beds = np.random.default_rng(4).normal(0, 0.03, 20)[((_z + 0.05 * _x) // 55).astype(int)]
_hard = gaussian_filter(1.0 * (abs(_z - 290) < 20), 0.5)
_rock = psi.Medium((1750 + 0.5 * _z) * (1 + _beds), 12.5, rho=1900 * (1 + _beds + 0.5 * _hard))
_record = 0.004, 276, *pulse(12).values()
SURVEY = towed(np.linspace(350, 1080, 6), np.arange(40, 600, 12.5), (10, 14), *_record)
SEA = Marine("test", _rock, np.linspace(140, 175, 90), SURVEY, 3)
raw = functools.cache(SEA.raw)


@functools.cache
def without_direct():
    return raw() - psi.simulate(flooded(_rock, SEA.floor + 1e6), SURVEY, free_surface=True)
