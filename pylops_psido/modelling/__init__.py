"""Wave simulation and the Born operators."""

from .acoustic_born import AcousticBorn
from .simulate import simulate

__all__ = ["AcousticBorn", "simulate"]
