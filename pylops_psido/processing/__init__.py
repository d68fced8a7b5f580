"""Operators on data, and the measurements that set them."""

from .arrival_mute import ArrivalMute
from .band import usable_band
from .band_pass import BandPass
from .gain import Gain
from .mute import Mute
from .subtraction import AdaptiveSubtraction
from .tapers import EndTaper, StationTaper
from .trace_weights import TraceWeights

__all__ = [
    "AdaptiveSubtraction",
    "ArrivalMute",
    "BandPass",
    "EndTaper",
    "Gain",
    "Mute",
    "StationTaper",
    "TraceWeights",
    "usable_band",
]
