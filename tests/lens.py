"""A lens under water, small enough to invert in a second or two.

The stored checkpoint of `waveform_inversion` is of `invert`'s problem, so that must not change.
"""

import functools

import numpy as np
from support import line, pulse

import pylops_psido as psi

WATER = 5
_X, _Z = np.indices((64, 26))
START = psi.Medium(np.where(_Z < WATER, 1500.0, 1650.0 + 45 * _Z), 25.0)
EARTH = psi.Medium(
    START.vp + 250 * np.exp(-((((_X - 33) / 9) ** 2 + ((_Z - 12) / 3) ** 2) ** 2)), 25
)
SURVEY = psi.Survey(
    line(np.linspace(60, 1510, 8), 20),
    line(np.arange(10, 1570, 40.0), 30),
    0.008,
    200,
    **pulse(7, 0.008, 0.2),
)
QUICK = {"bands": [4, 7], "max_applications": 7, "show": False}


@functools.cache
def _data():
    return psi.simulate(EARTH, SURVEY)


def data():
    return _data().copy()


def invert(**changes):
    problem = {"medium": START, "survey": SURVEY, "d": data()}
    return psi.waveform_inversion(**problem | QUICK | changes)


def error(medium, earth=EARTH, start=START):
    """That of the velocity over the start's, away from the sides and the bottom."""
    now, before = ((each.vp - earth.vp)[6:-6, :-4] for each in (medium, start))
    return np.linalg.norm(now) / np.linalg.norm(before)
