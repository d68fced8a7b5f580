"""What was measured, and where."""

from .band_pass import BandPass
from .gain import Gain
from .medium import Medium
from .mute import Mute
from .segy import Grid, Recording, read_segy, read_segy_grid, write_segy
from .survey import Survey

__all__ = [
    "BandPass",
    "Gain",
    "Grid",
    "Medium",
    "Mute",
    "Recording",
    "Survey",
    "read_segy",
    "read_segy_grid",
    "write_segy",
]
