"""Error bars, point-spread functions and coverage of a least-squares image."""

from .recipe import appraise
from .result import Appraisal

__all__ = ["Appraisal", "appraise"]
