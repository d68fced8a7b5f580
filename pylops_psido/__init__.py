"""Linearized seismic inversion for PyLops, with pseudodifferential preconditioners."""

from importlib.metadata import version

from . import datasets, plotting, regularization
from .acquisition import (
    BandPass,
    Gain,
    Grid,
    Medium,
    Mute,
    Recording,
    Survey,
    read_segy,
    read_segy_grid,
    write_segy,
)
from .hessian import (
    Adjugate,
    ApproximateInverse,
    Normal,
    cramer_inverse,
    diagonal_preconditioner,
    fit_symbol,
    normal_diagonal,
    preconditioner,
    scaling_inverse,
)
from .inversion import (
    Blocky,
    Estimate,
    Impedance,
    Joint,
    JointHessian,
    edge_preserving_inversion,
    generalized_inversion,
    impedance,
    impedance_inversion,
    joint_inversion,
    reflectivity,
)
from .modelling import AcousticBorn, ElasticBorn, RayBorn, simulate, source_operator
from .psido import PsiDO
from .regularization import Covariance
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
    "BandPass",
    "Blocky",
    "Covariance",
    "ElasticBorn",
    "Estimate",
    "Gain",
    "Grid",
    "Impedance",
    "Joint",
    "JointHessian",
    "Medium",
    "Mute",
    "Normal",
    "PsiDO",
    "RayBorn",
    "Recording",
    "Reweighted",
    "Solution",
    "Survey",
    "TradeOff",
    "cramer_inverse",
    "datasets",
    "diagonal_preconditioner",
    "edge_preserving_inversion",
    "estimate_noise",
    "fit_symbol",
    "generalized_inversion",
    "impedance",
    "impedance_inversion",
    "irls",
    "joint_inversion",
    "normal_diagonal",
    "pcgls",
    "plotting",
    "preconditioner",
    "read_segy",
    "read_segy_grid",
    "reflectivity",
    "regularization",
    "scaling_inverse",
    "simulate",
    "source_operator",
    "tradeoff",
    "write_segy",
]
