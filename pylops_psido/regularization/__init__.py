"""What a model is asked to look like: derivatives, potentials, penalties and covariances."""

from .covariance import Covariance
from .derivatives import flat, smallest, smooth
from .penalty import Penalty
from .potentials import L1, Cauchy, Huber, ModifiedCauchy, Potential, Quadratic

__all__ = [
    "L1",
    "Cauchy",
    "Covariance",
    "Huber",
    "ModifiedCauchy",
    "Penalty",
    "Potential",
    "Quadratic",
    "flat",
    "smallest",
    "smooth",
]
