"""Removal of the early arrivals."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.checks import finite_array, non_negative, number, positive, warn
from .._core.operator import unmasked
from .._core.weights import Weights
from ..acquisition.medium import check_velocity_unit
from ..acquisition.spectrum import top_frequency
from ..acquisition.survey import Survey, require_wavelet, trace_counts


class Mute(Weights):
    """Zero the data before ``delay + offset / velocity``.

    Direct and diving waves do not obey the theory behind the preconditioner, so mute them in
    the operator, ``Mute(...) @ AcousticBorn(...)``, and in recorded data alike.
    `Mute.from_picks` follows picked times instead of a straight line.

    Parameters
    ----------
    survey : Survey
        Geometry of the data. The offset is the distance from source to receiver.
    velocity : float
        Moveout of the mute, in m/s.
    delay : float, optional
        Time of the mute at zero offset, in s.
    taper : float, optional
        Length in s of the cosine ramp from 0 to 1 that follows the mute. By default, one
        period of the wavelet's median frequency.

    Attributes
    ----------
    weights : numpy.ndarray
        The factor for each sample, of the data's shape.

    Notes
    -----
    The operator's `dtype` is float32, so that it never promotes a product. Its result has
    the precision of its input.
    """

    def __init__(
        self, survey: Survey, velocity: float, delay: float = 0.0, taper: float | None = None
    ) -> None:
        self.velocity = positive("velocity", velocity)
        check_velocity_unit("velocity", self.velocity)
        self.delay = number("delay", delay)
        onsets = self.delay + survey.offsets / self.velocity
        self._start_at(survey, onsets, taper, "`delay` and `taper` are in s, and `velocity` in m/s")

    @classmethod
    def from_picks(
        cls,
        survey: Survey,
        times: ArrayLike | Sequence[ArrayLike],
        offsets: ArrayLike | None = None,
        taper: float | None = None,
    ) -> Self:
        """Zero the data before picked times.

        Parameters
        ----------
        survey : Survey
            Geometry of the data.
        times : array_like or list of array_like
            Times in s: one for each trace, flat or shot by shot, or one for each of `offsets`.
        offsets : array_like, optional
            Distances in m at which `times` were picked, in any order. All shots then share one
            mute, which is linear between the picks and constant beyond them.
        taper : float, optional
            As for `Mute`.

        Returns
        -------
        Mute
        """
        onsets = _per_trace(survey, times) if offsets is None else _between(survey, times, offsets)
        mute = cls.__new__(cls)
        mute._start_at(survey, onsets, taper, "`times` and `taper` are in s")
        return mute

    def _start_at(self, survey: Survey, onsets: NDArray, taper: float | None, units: str) -> None:
        if taper is None:
            require_wavelet(survey, "pass `taper`, whose default is a period of the wavelet")
            taper = 1 / top_frequency(survey.wavelet, survey.dt, tail=0.5)
        self.taper = non_negative("taper", taper)
        super().__init__(np.empty(survey.shape, np.float32), name="Mute")
        t, first = survey.t, 0
        rising = np.arange(int(min(self.taper / survey.dt + 2, survey.nt)))
        for gather in survey.gathers(self.weights):
            onset = onsets.flat[first : first + len(gather)][:, None]
            gather[:] = t >= onset
            samples = (np.searchsorted(t, onset) + rising).clip(max=survey.nt - 1)
            np.put_along_axis(gather, samples, ramp(t[samples] - onset, self.taper), axis=1)
            first += len(gather)
        if len(survey) and self.weights.max() < 0.5:
            warn(
                f"the mute removes most or all of the data, which end at {survey.t[-1]:g} s; "
                + units
            )


def ramp(lag: NDArray, length: float) -> NDArray:
    """A cosine that is 0 up to a `lag` of zero, and 1 from `length` on."""
    if length == 0:
        return (lag >= 0).astype(float)
    share = np.asarray(np.clip(lag / length, 0, 1))
    rising = (share > 0) & (share < 1)
    share[rising] = np.sin(np.pi / 2 * share[rising]) ** 2
    return share


def _per_trace(survey: Survey, times: Any) -> NDArray:
    counts = trace_counts(survey.receivers)
    if isinstance(times, list | tuple) and [np.size(shot) for shot in times] == counts:
        times = np.concatenate([[], *map(np.ravel, unmasked("`times`", times))])
    picks = finite_array("times", times)
    if picks.shape not in (survey.shape[:-1], (sum(counts),)):
        raise ValueError(
            f"`times` has shape {picks.shape}, but the survey's traces have {survey.shape[:-1]}; "
            "give one for each trace, or pass the `offsets` of the picks"
        )
    return picks


def _between(survey: Survey, times: Any, offsets: ArrayLike) -> NDArray:
    picks, distances = finite_array("times", times), finite_array("offsets", offsets)
    if picks.ndim != 1 or picks.shape != distances.shape or not picks.size:
        raise ValueError(
            "`times` and `offsets` must be two lists of the same length, "
            f"got shapes {picks.shape} and {distances.shape}"
        )
    distinct, order = np.unique(distances, return_index=True)
    if distinct[0] < 0 or distinct.size < distances.size:
        raise ValueError("`offsets` are distances, so they must be distinct and not negative")
    return np.interp(survey.offsets, distinct, picks[order])
