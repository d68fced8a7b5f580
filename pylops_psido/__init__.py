"""Linearized seismic inversion for PyLops, with pseudodifferential preconditioners."""

from importlib.metadata import version

from . import datasets, plotting
from .acquisition import Medium, Mute, Survey
from .hessian import Normal, preconditioner
from .modelling import AcousticBorn, simulate
from .psido import PsiDO
from .solvers import PCGLS, Solution, pcgls

__version__ = version("pylops-psido")

__all__ = [
    "PCGLS",
    "AcousticBorn",
    "Medium",
    "Mute",
    "Normal",
    "PsiDO",
    "Solution",
    "Survey",
    "datasets",
    "pcgls",
    "plotting",
    "preconditioner",
    "simulate",
]
