"""Iterative solvers, for any real linear operator."""

from .pcgls import PCGLS, pcgls
from .result import Solution

__all__ = ["PCGLS", "Solution", "pcgls"]
