"""What was measured, and where."""

from .medium import Medium
from .mute import Mute
from .survey import Survey

__all__ = ["Medium", "Mute", "Survey"]
