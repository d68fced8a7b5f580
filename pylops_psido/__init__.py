"""Linearized seismic inversion for PyLops, with pseudodifferential preconditioners."""

from importlib.metadata import version

from . import datasets, plotting, regularization
from .acquisition import Medium, Mute, Survey
from .hessian import (
    Adjugate,
    ApproximateInverse,
    Normal,
    cramer_inverse,
    fit_symbol,
    preconditioner,
    scaling_inverse,
)
from .inversion import (
    Blocky,
    Impedance,
    edge_preserving_inversion,
    impedance,
    impedance_inversion,
    reflectivity,
)
from .modelling import AcousticBorn, RayBorn, simulate
from .psido import PsiDO
from .solvers import (
    IRLS,
    PCGLS,
    Reweighted,
    Solution,
    TradeOff,
    estimate_noise,
    irls,
    pcgls,
    tradeoff,
)

__version__ = version("pylops-psido")

__all__ = [
    "IRLS",
    "PCGLS",
    "AcousticBorn",
    "Adjugate",
    "ApproximateInverse",
    "Blocky",
    "Impedance",
    "Medium",
    "Mute",
    "Normal",
    "PsiDO",
    "RayBorn",
    "Reweighted",
    "Solution",
    "Survey",
    "TradeOff",
    "cramer_inverse",
    "datasets",
    "edge_preserving_inversion",
    "estimate_noise",
    "fit_symbol",
    "impedance",
    "impedance_inversion",
    "irls",
    "pcgls",
    "plotting",
    "preconditioner",
    "reflectivity",
    "regularization",
    "scaling_inverse",
    "simulate",
    "tradeoff",
]
