"""Full-waveform inversion (FWI) for the background."""

from .misfit import WaveformMisfit
from .recipe import waveform_inversion
from .result import WaveformFit

__all__ = ["WaveformFit", "WaveformMisfit", "waveform_inversion"]
