"""The normal operator and its approximate inverses."""

from .normal import Normal
from .preconditioner import preconditioner

__all__ = ["Normal", "preconditioner"]
