"""Born modelling by ray theory."""

from .ray_born import RayBorn

__all__ = ["RayBorn"]
