"""A zero-phase filter along time."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.signal import fftconvolve

from .._core.checks import non_negative, optional_positive, per_axis, warn
from .._core.operator import unmasked
from .._core.shots import TraceFilter
from ..acquisition.survey import Survey

# Samples filtered at once, which bounds the memory of the padded transforms.
_BLOCK = 2**20


class ZeroPhase(TraceFilter):
    """Convolve each trace with symmetric `taps`, of which the middle one is at time zero."""

    def __init__(self, survey: Survey, taps: NDArray, name: str) -> None:
        self._taps = taps
        super().__init__(dtype=np.float32, dims=survey.shape, dimsd=survey.shape, name=name)

    def _matvec(self, x: NDArray) -> NDArray:
        traces = unmasked("the data", x).reshape(-1, self.dims[-1])
        filtered = np.empty(traces.shape, np.result_type(x, np.float32))
        taps = self._taps.astype(filtered.real.dtype)[None]
        step = max(1, _BLOCK // traces.shape[1])
        for first in range(0, len(traces), step):
            block = slice(first, first + step)
            filtered[block] = fftconvolve(traces[block], taps, mode="same", axes=1)
        return filtered.ravel()

    _rmatvec = _matvec


class BandPass(ZeroPhase):
    """Keep the frequencies from `low` to `high`, with no change of phase.

    Parameters
    ----------
    survey : Survey
        Gives the data's shape and sample interval.
    low, high : float or None
        Ends of the band that passes unchanged, in Hz. None leaves that side open.
    taper : float or pair of float, optional
        Width in Hz of the cosine ramps to zero below `low` and above `high`. By default each
        is half its frequency, but ends no later than at the Nyquist frequency.

    Notes
    -----
    Each trace is taken as zero outside the record, so nothing wraps round from one end to the
    other. The operator is symmetric, and its result has the precision of its input.
    """

    _SHOWN = ("low", "high")

    def __init__(
        self, survey: Survey, low: float | None, high: float | None, taper: ArrayLike | None = None
    ) -> None:
        self.low = 0.0 if low is None else non_negative("low", low)
        nyquist = 0.5 / survey.dt
        self.high = optional_positive("high", high) or nyquist
        if not self.low < self.high <= nyquist:
            raise ValueError(
                f"`low` must be below `high`, and that at most the Nyquist frequency, {nyquist:g} "
                f"Hz; got {self.low:g} and {self.high:g}"
            )
        if self.high * survey.nt * survey.dt < 1:
            warn(f"the record is shorter than one period at `high`, {self.high:g}; the unit is Hz")
        below, above = self._widths = self._ramps(taper, nyquist)
        lags = np.arange(1 - survey.nt, survey.nt)
        taps = _low_pass(lags, self.high * survey.dt, above * survey.dt)
        taps -= _low_pass(lags, (self.low - below) * survey.dt, below * survey.dt)
        super().__init__(survey, taps, "BandPass")

    def _ramps(self, taper: ArrayLike | None, nyquist: float) -> tuple[float, float]:
        room = (self.low, nyquist - self.high)
        if taper is None:
            return self.low / 2, min(self.high / 2, room[1])
        widths = [non_negative("taper", width) for width in per_axis("taper", taper, 2)]
        below, above = (width if space else 0.0 for width, space in zip(widths, room, strict=True))
        if below > room[0] or above > room[1]:
            raise ValueError(
                f"`taper` reaches past 0 Hz or the Nyquist frequency; it can be at most "
                f"({room[0]:g}, {room[1]:g}) Hz"
            )
        return below, above


def _low_pass(lags: NDArray, flat: float, ramp: float) -> NDArray:
    """The response of a filter that is 1 up to `flat`, then falls by a cosine; cycles a sample."""
    width = 2 * flat + ramp
    window = np.pi / 4 * (np.sinc(ramp * lags + 0.5) + np.sinc(ramp * lags - 0.5))
    return width * np.sinc(width * lags) * window
