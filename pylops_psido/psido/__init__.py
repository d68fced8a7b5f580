"""Pseudodifferential operators, and the bases of their symbols."""

from .operator import PsiDO

__all__ = ["PsiDO"]
