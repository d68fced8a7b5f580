"""What was measured, and where."""

from .band_pass import BandPass
from .gain import Gain
from .medium import Medium
from .mute import Mute
from .survey import Survey

__all__ = [
    "BandPass",
    "Gain",
    "Medium",
    "Mute",
    "Survey",
]
