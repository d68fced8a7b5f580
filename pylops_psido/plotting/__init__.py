"""Figures. Each function draws on the Matplotlib axes that it is given, and returns them."""

from .gathers import image_gathers
from .page import overview
from .panels import convergence, edge_weights, gather, image, symbol, tradeoff
from .wells import tie

__all__ = [
    "convergence",
    "edge_weights",
    "gather",
    "image",
    "image_gathers",
    "overview",
    "symbol",
    "tie",
    "tradeoff",
]
