"""Figures. Each function draws on the Matplotlib axes that it is given, and returns them."""

from .appraisal import correlation, coverage, deviation, point_spread, samples
from .gathers import image_gathers
from .page import overview
from .panels import convergence, edge_weights, gather, image, symbol, tradeoff
from .wells import tie

__all__ = [
    "convergence",
    "correlation",
    "coverage",
    "deviation",
    "edge_weights",
    "gather",
    "image",
    "image_gathers",
    "overview",
    "point_spread",
    "samples",
    "symbol",
    "tie",
    "tradeoff",
]
