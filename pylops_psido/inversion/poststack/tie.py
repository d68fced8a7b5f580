"""A well tie: the wavelet, the time shift and the noise, from a log and the trace beside it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.fft import irfft, rfft
from scipy.signal import hilbert

from ..._core.checks import finite_array, non_negative, optional_positive, warn
from ..._core.linalg import peak
from ..._core.resources import single_threaded_blas
from ...io import Grid, Well
from .inputs import check_not_logarithm
from .match import FOLDS, Match, power
from .reflection import reflectivity
from .sampling import Position, Sampled
from .spectrum import mean_period
from .wavelet import lagged

# In periods of the trace: the default length of the wavelet, the largest shift, the shortest log.
_LENGTH, _SHIFT, _SHORTEST = 6.0, 1.5, 5.0
# A tie is doubtful if this share of shuffled logs do as well, and fair above this correlation.
_DOUBTFUL, _FAIR = 0.05, 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Tie:
    """The outcome of `well_tie`. Pass it to `impedance_inversion` as the wavelet.

    Attributes
    ----------
    wavelet : numpy.ndarray
        It turns the reflectivity of `impedance` into the data. Its middle sample is at time zero.
    phase : float
        The constant phase rotation, in degrees, that is nearest to it: 0 if a rise in impedance
        gives a peak, and ±180 for a trough.
    shift : float
        How much later the log was moved, in s. It is a whole number of samples, and the wavelet
        holds the rest.
    sigma : float
        The noise, with all that the log fails to predict: the level of white noise that is as
        strong within the wavelet's band. It is cross-validated.
    correlation : float
        That of the trace and the synthetic, each stretch of which is predicted from the others.
    chance : float
        The share of 500 shuffled logs, this one among them, that correlate as well with the trace.
    impedance : numpy.ndarray
        The whole log, moved by `shift`, at the samples of the stack; NaN where it is not known.
    times, trace, synthetic : numpy.ndarray
        The times of those samples in s, the data at the well, and what the log makes of them.
    fitted : numpy.ndarray
        True at the samples that the tie is made from.
    """

    wavelet: NDArray
    phase: float
    shift: float
    sigma: float
    correlation: float
    chance: float
    impedance: NDArray
    times: NDArray
    trace: NDArray
    synthetic: NDArray
    fitted: NDArray
    # The autocovariance of the noise, up to a factor.
    _noise: NDArray

    def __repr__(self) -> str:
        return (
            f"Tie(correlation={self.correlation:.2f}, chance={self.chance:.1g}, "
            f"shift={self.shift:g}, phase={self.phase:.0f}, sigma={self.sigma:.3g})"
        )


def well_tie(
    d: ArrayLike | Grid,
    well: Well | ArrayLike,
    trace: Position | None = None,
    *,
    dt: float | None = None,
    t0: float | None = None,
    window: tuple[float, float] | None = None,
    length: float | None = None,
    max_shift: float | None = None,
) -> Tie:
    """Find the wavelet, the time shift and the noise level of a stack from a well.

    Parameters
    ----------
    d : array_like or Grid
        A trace, a section or a volume, as for `impedance_inversion`.
    well : Well or array_like
        From `read_well`; or the impedance at each sample, NaN where it is not known.
    trace : int or tuple of int, optional
        The index of the trace at the well, unless `d` is that trace.
    dt, t0 : float, optional
        The sample interval, and the time of the first sample, in s. A grid has its own.
    window : tuple of float, optional
        The times in s between which to fit. Nothing is learnt from the log or the data outside
        them, so the rest can judge the result.
    length : float, optional
        That of the wavelet, in s; by default six periods of the trace.
    max_shift : float, optional
        How far the log may be moved, in s; by default one and a half periods. With 0 the wavelet
        keeps any delay, as one of minimum phase should.

    Returns
    -------
    Tie
        A warning says if it is no better than chance.

    Notes
    -----
    The wavelet is the posterior mean of a Bayesian regression with coloured noise. It has constant
    phase and the spectrum of the trace over that of the log, unless the data demand more freedom.
    See :doc:`/impedance`.

    Examples
    --------
    >>> log = 5e6 * np.exp(np.random.default_rng(0).normal(0, 0.05, 300))
    >>> wavelet = pylops.utils.wavelets.ricker(np.arange(21) * 0.004, f0=30)[0]
    >>> late = -np.roll(np.convolve(psi.reflectivity(log), wavelet, "same"), 3)
    >>> tie = psi.well_tie(late, log, dt=0.004)
    >>> tie.shift, round(abs(tie.phase)), round(tie.correlation, 2)
    (0.012, 180, 1.0)
    """
    stack = Sampled.of(d, dt, t0)
    index, dt = stack.index("trace", trace), stack.dt
    whole, recorded = stack.log("well", well), stack.data[index].astype(float)
    check_not_logarithm("well", whole[np.isfinite(whole)])
    log = np.where(_inside(stack.times, window), whole, np.nan)
    # A reflection coefficient needs the samples on both sides of it.
    known = np.isfinite(log) & np.isfinite(np.append(log[1:], np.nan))
    fitted = known & stack.live[index]
    period = _period(recorded, fitted, stack.times[np.isfinite(whole)])
    series = reflectivity(log)
    if np.abs(series[fitted]).max() < 1e-6:
        raise ValueError("`well` is constant where it meets the data, so it has no reflections")
    length = optional_positive("length", length)
    half = _samples("length", length, dt, _LENGTH * period, fitted) // 2
    limit = None if max_shift is None else non_negative("max_shift", max_shift)
    reach = _samples("max_shift", limit, dt, _SHIFT * period, fitted)
    if half < period / 2:
        raise ValueError(f"`length` must be at least the data's period of {period * dt:.2g} s")

    scale = peak(recorded[fitted])
    with single_threaded_blas():
        match = Match(
            recorded / scale, fitted, series, known, half=half, reach=reach, period=period
        )
        long, predicted, chance = match.wavelet(fitted), match.cross_validated(), match.chance()
    delay, phase = _delay_and_phase(long)
    # A reflection lies half a sample below the sample that holds its coefficient. So delays of
    # zero and of a half both mean that the log is in place.
    shift = int(np.clip(round(delay - 0.25), -reach, reach))
    wavelet = scale * long[reach + shift :][: 2 * half + 1]

    clear = match.clear(long, fitted)
    correlation = float(np.corrcoef(predicted[clear], recorded[clear])[0, 1])
    noise, size = match.noise(predicted, clear), 4 * fitted.size
    band = np.abs(rfft(wavelet / scale, size)) ** 2
    sigma = scale * math.sqrt(np.average(power(noise, size), weights=band))
    if reach and abs(delay) > reach + 1 and correlation > _FAIR:
        warn(f"the log wants to move by {delay * dt:.3g} s or more; raise `max_shift`")
    elif chance > _DOUBTFUL or correlation <= 0:
        warn(
            f"the tie is no better than chance: its cross-validated correlation is "
            f"{correlation:.2f}, and {chance:.0%} of shuffled logs fit as well. Check `trace`, "
            "`t0` and the check shots, or widen `window` or `max_shift`"
        )
    moved = np.pad(whole, reach, constant_values=np.nan)[reach - shift :][: whole.size]
    synthetic = np.where(np.isfinite(moved), lagged(reflectivity(moved), half) @ wavelet, np.nan)
    return Tie(
        wavelet=wavelet,
        phase=phase,
        shift=shift * dt,
        sigma=sigma,
        correlation=correlation,
        chance=chance,
        impedance=moved,
        times=stack.times,
        trace=recorded,
        synthetic=synthetic,
        fitted=np.pad(fitted, reach)[reach - shift :][: whole.size],
        _noise=noise,
    )


def _inside(times: NDArray, window: tuple[float, float] | None) -> NDArray:
    if window is None:
        return np.ones(times.size, bool)
    ends = finite_array("window", window)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise ValueError(f"`window` must be a first and a later time in s, got {window}")
    return (times >= ends[0]) & (times <= ends[1])


def _period(trace: NDArray, fitted: NDArray, logged: NDArray) -> float:
    """The mean period in samples, of a trace that is long enough for a tie."""
    if fitted.sum() >= 4 * FOLDS and np.ptp(trace[fitted]):
        period = mean_period(trace, fitted)
        if fitted.sum() >= _SHORTEST * period:
            return period
    raise ValueError(
        f"the log, from {logged[0]:g} to {logged[-1]:g} s, shares only {fitted.sum()} samples with "
        f"live data and any `window`, but a tie needs {_SHORTEST:g} periods; give times in s, and "
        "check `t0` and `trace`"
    )


def _samples(name: str, seconds: float | None, dt: float, default: float, fitted: NDArray) -> int:
    if seconds is not None and seconds > dt * fitted.sum():
        raise ValueError(
            f"`{name}` is {seconds:g} s, but the tie has only {dt * fitted.sum():g} s to fit; "
            "give it in s"
        )
    return round(default if seconds is None else seconds / dt)


def _delay_and_phase(wavelet: NDArray) -> tuple[float, float]:
    """At the peak of the envelope: the lag from the middle in samples, and the phase in degrees."""
    finer, size = 32, 4 * wavelet.size
    # Weighted once more by amplitude, the weak and noisy ends of the band hardly count.
    spectrum = rfft(wavelet, size)
    analytic = hilbert(irfft(spectrum * np.abs(spectrum), finer * size))
    top = np.abs(analytic[: finer * wavelet.size]).argmax()
    return top / finer - wavelet.size // 2, float(np.angle(analytic[top], deg=True))
