"""Files: SEG-Y and SU, well logs, and our own stored formats."""

from .segy import Grid, Recording, read_segy, read_segy_grid, write_segy
from .wells import Well, read_well

__all__ = ["Grid", "Recording", "Well", "read_segy", "read_segy_grid", "read_well", "write_segy"]
