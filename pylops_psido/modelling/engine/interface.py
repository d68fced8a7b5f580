"""All that a wave equation needs of the engine. It is provisional, and may change in any release.

See docs/new_physics.rst.
"""
# ruff: noqa: F401

from ..parameters import density
from .absorbing_layer import friction
from .expressions import (
    Expression,
    acceleration,
    centred_derivative,
    derivative,
    next_level,
    second_derivative,
    unstretched,
)
from .interpolation import Midpoints
from .snapshots import Region
from .stations import PRESSURE
from .stencil import second_difference, staggered_weights
from .time_step import TimeStep
from .wave_born import WaveBorn, simulate_like
from .wave_equation import WaveEquation
