"""Edge-preserving inversion for any operator."""

from .recipe import edge_preserving_inversion

__all__ = ["edge_preserving_inversion"]
