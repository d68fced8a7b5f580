"""Least-squares migration that chooses its own damping, and when to stop."""

from .recipe import least_squares_migration
from .result import Migration

__all__ = ["Migration", "least_squares_migration"]
