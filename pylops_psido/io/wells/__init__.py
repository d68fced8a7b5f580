"""Well logs and check shots."""

from .well import Well, read_well

__all__ = ["Well", "read_well"]
