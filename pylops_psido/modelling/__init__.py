"""Wave simulation and the Born operators."""

from .acoustic_born import AcousticBorn
from .rays import RayBorn
from .simulate import simulate

__all__ = ["AcousticBorn", "RayBorn", "simulate"]
