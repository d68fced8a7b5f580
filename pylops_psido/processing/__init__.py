"""Operators that prepare recorded data, and the measurements that set them."""

from .arrival_mute import ArrivalMute
from .band import usable_band
from .tapers import EndTaper, StationTaper
from .trace_weights import TraceWeights

__all__ = ["ArrivalMute", "EndTaper", "StationTaper", "TraceWeights", "usable_band"]
