"""What a model is asked to look like: derivative operators, potentials, and penalties of both."""

from .derivatives import flat, smallest, smooth
from .penalty import Penalty
from .potentials import L1, Cauchy, Huber, ModifiedCauchy, Potential, Quadratic

__all__ = [
    "L1",
    "Cauchy",
    "Huber",
    "ModifiedCauchy",
    "Penalty",
    "Potential",
    "Quadratic",
    "flat",
    "smallest",
    "smooth",
]
