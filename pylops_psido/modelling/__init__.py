"""Wave simulation and the Born operators."""

from .acoustic_born import AcousticBorn
from .elastic_born import ElasticBorn
from .rays import RayBorn
from .simulate import simulate
from .source import source_operator

__all__ = ["AcousticBorn", "ElasticBorn", "RayBorn", "simulate", "source_operator"]
