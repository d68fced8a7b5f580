"""Wave simulation and the Born operators."""

from .acoustic_born import AcousticBorn
from .rays import RayBorn
from .simulate import simulate
from .source import source_operator

__all__ = ["AcousticBorn", "RayBorn", "simulate", "source_operator"]
