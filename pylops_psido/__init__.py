"""Linearized seismic inversion for PyLops, with pseudodifferential preconditioners."""

from importlib.metadata import version

from . import datasets, plotting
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
from .modelling import AcousticBorn, RayBorn, simulate
from .psido import PsiDO
from .solvers import PCGLS, Solution, pcgls

__version__ = version("pylops-psido")

__all__ = [
    "PCGLS",
    "AcousticBorn",
    "Adjugate",
    "ApproximateInverse",
    "Medium",
    "Mute",
    "Normal",
    "PsiDO",
    "RayBorn",
    "Solution",
    "Survey",
    "cramer_inverse",
    "datasets",
    "fit_symbol",
    "pcgls",
    "plotting",
    "preconditioner",
    "scaling_inverse",
    "simulate",
]
