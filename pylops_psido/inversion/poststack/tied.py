"""What a well tie tells the inversion, beside the wavelet and the level of the noise."""

import math

import numpy as np
from scipy.fft import rfft
from scipy.linalg import solve_toeplitz
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from ..._core.checks import warn, working_dtype
from ..._core.linalg import norm
from ...io import Grid
from .inputs import Stack
from .match import FLOOR
from .reflection import filled_log
from .spectrum import mean_period
from .tie import Tie

# A stack differs from the trace at its well by less than these factors, in period and in size.
_PERIODS, _SIZES = 1.6, 10.0
# Samples within this share of a period stray from the background together.
_TOGETHER = 0.8


def check_tie(d: object, stack: Stack, tie: Tie) -> bool:
    """Whether the data are like those that were tied. If they are not, warn, and say how."""
    dt = tie.times[1] - tie.times[0]
    if isinstance(d, Grid) and not math.isclose(d.spacing[-1], dt, rel_tol=1e-4):
        raise ValueError(
            f"`d` is sampled at {d.spacing[-1]:g} s, but the tie at {dt:g} s; tie to this stack"
        )
    if not stack.data.any():
        return True
    size = norm(stack.data) / math.sqrt(stack.live.sum()) / tie.trace[tie.fitted].std()
    period = mean_period(stack.data, stack.live) / mean_period(tie.trace, tie.fitted)
    if not 1 / _SIZES < size < _SIZES:
        warn(f"`d` is {size:.3g} times as strong as the trace that was tied; scale both alike")
    elif not 1 / _PERIODS < period < _PERIODS:
        warn(
            f"a period of `d` has {period:.2g} times as many samples as in the trace that was "
            "tied; sample both alike, with time on the last axis"
        )
    else:
        return True
    return False


def whitened(stack: Stack, tie: Tie) -> Stack:
    """The data and the wavelet after a prediction-error filter, which leaves white noise of σ."""
    noise = tie._noise[: round(mean_period(tie.trace, tie.fitted)) + 1].copy()
    noise[0] *= 1 + FLOOR
    taps, size = solve_toeplitz(noise, np.eye(noise.size)[0]), 8 * (stack.wavelet.size + noise.size)
    band = np.abs(rfft(stack.wavelet / norm(stack.wavelet), size)) ** 2
    taps *= math.sqrt(np.average(np.abs(rfft(taps, size)) ** -2, weights=band))
    # A sample stays live only if all are from which the filter predicts it.
    live = lfilter(np.ones(taps.size), 1, stack.live) > taps.size - 0.5
    data = (live * lfilter(taps, 1, stack.data)).astype(working_dtype(stack.data))
    return Stack(data, live, np.convolve(taps, stack.wavelet), stack.centre)


def log_statistics(tie: Tie) -> tuple[float, float]:
    """The root mean square of the tied log's reflectivity, and its ``spread`` about its trend."""
    period = mean_period(tie.trace, tie.fitted)
    log = np.log(filled_log("impedance", np.where(tie.fitted, tie.impedance, np.nan)), dtype=float)
    detail = log - gaussian_filter1d(log, period, mode="nearest")
    steps = np.diff(detail)[tie.fitted[1:] & tie.fitted[:-1]]
    return float(steps.std() / 2), float(detail[tie.fitted].std() * math.sqrt(_TOGETHER * period))
