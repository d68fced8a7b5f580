"""Recipes that choose their own parameters."""

from .continuation import Blocky
from .edge_preserving import edge_preserving_inversion
from .generalized import Estimate, generalized_inversion
from .joint import Joint, joint_inversion
from .joint_hessian import JointHessian
from .migration import Migration, least_squares_migration
from .poststack import Impedance, impedance_inversion
from .reflection import impedance, reflectivity

__all__ = [
    "Blocky",
    "Estimate",
    "Impedance",
    "Joint",
    "JointHessian",
    "Migration",
    "edge_preserving_inversion",
    "generalized_inversion",
    "impedance",
    "impedance_inversion",
    "joint_inversion",
    "least_squares_migration",
    "reflectivity",
]
