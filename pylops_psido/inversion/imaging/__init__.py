"""From raw shot gathers to an image."""

from .recipe import image_shots
from .result import ShotImage

__all__ = ["ShotImage", "image_shots"]
