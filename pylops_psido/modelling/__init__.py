"""Wave simulation and the Born operators."""

from .acoustic_born import AcousticBorn
from .angle_gathers import AngleGathers
from .elastic_born import ElasticBorn
from .extended_born import ExtendedBorn
from .rays import RayBorn
from .simulate import simulate
from .source import source_operator

__all__ = [
    "AcousticBorn",
    "AngleGathers",
    "ElasticBorn",
    "ExtendedBorn",
    "RayBorn",
    "simulate",
    "source_operator",
]
