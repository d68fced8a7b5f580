"""Recipes that choose their own parameters."""

from .continuation import Blocky
from .edge_preserving import edge_preserving_inversion
from .poststack import Impedance, impedance_inversion
from .reflection import impedance, reflectivity

__all__ = [
    "Blocky",
    "Impedance",
    "edge_preserving_inversion",
    "impedance",
    "impedance_inversion",
    "reflectivity",
]
