"""The traces that tell of the sea floor, and the windows in which they do."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...acquisition import Survey
from ...processing.mute import ramp
from ...processing.pulses import Pulse
from .echoes import Echoes
from .maps import columns
from .water import Water

# Within so many wavelengths of the source, the direct wave drowns all else.
_CLEARANCE = 0.4
# A pick is made on so many of a shot's nearest traces.
_NEAREST = 8
# Offsets up to so many times the depth show the speed under the floor.
_WIDEST = 2.5
# The reflection is fitted up to so many periods after its peak, and has ended after so many.
_FITTED, _ENDED = 0.9, 1.5


class Excerpt(NamedTuple):
    """Some of this part's traces."""

    survey: Survey
    #: Both ``(ntraces, nt)``.
    data: NDArray
    window: NDArray


class Source(NamedTuple):
    """A wavelet for each of this part's shots."""

    wavelets: NDArray
    centre: int
    pulse: Pulse


class Traces:
    """Those that are `sound` and in the water. The shots are even, and `period` is dominant.

    Attributes
    ----------
    shots : list of int
        Those that have any.
    """

    def __init__(
        self,
        water: Water,
        survey: Survey,
        data: NDArray,
        sound: NDArray,
        period: float,
        free_surface: bool,
    ) -> None:
        self.water, self.survey, self.period = water, survey, period
        self.free_surface = free_surface
        self._gathers, self._surface = survey.gathers(data), water.medium.origin[-1]
        self._order: dict[int, NDArray] = {}
        for shot, usable in enumerate(survey.gathers(sound)):
            source, spread = survey.sources[:, shot], survey.receivers[shot]
            afloat = np.maximum(spread[-1], source[-1]) - self._surface < water.deepest.min()
            apart = np.linalg.norm(spread.T - source, axis=1) > _CLEARANCE * period * water.speed
            if (chosen := np.flatnonzero(usable.all(axis=1) & afloat & apart)).size:
                self._order[shot] = chosen[np.argsort(self._offsets(shot, chosen), kind="stable")]
        self.shots = list(self._order)

    def midpoint(self, shot: int) -> NDArray:
        """``(ndim, 1)``, of the nearest traces."""
        return self._midpoints(shot, self._order[shot][:_NEAREST]).mean(axis=1, keepdims=True)

    def lowest_station(self, shot: int) -> float:
        """Its depth below the surface."""
        receivers = self.survey.receivers[shot][-1, self._order[shot]]
        return max(self.survey.sources[-1, shot], receivers.max()) - self._surface

    def echoes(self, shot: int) -> Echoes:
        """Of the nearest traces."""
        survey, chosen = self.survey, self._order[shot][:_NEAREST]
        stations = survey.sources[:, [shot]], survey.receivers[shot][:, chosen]
        own = Survey(*stations, survey.dt, survey.nt, t0=survey.t0)
        traces = self._gathers[shot][chosen].astype(float)
        return Echoes(own, traces, self.water, self.free_surface, self.period)

    def reflections(self, source: Source, depth: NDArray, with_direct: bool) -> Excerpt:
        """The near offsets, until the floor's reflection has passed.

        Without the direct wave of a point source, the source is likely directional, and only the
        nearest traces count.
        """
        chosen = {}
        for shot, order in self._order.items():
            near = self._offsets(shot, order) < _WIDEST * self._depths(shot, order, depth)
            chosen[shot] = order[: max(_NEAREST, with_direct * np.count_nonzero(near))]
        direct, reflected = (self._times(chosen, depth, bounces) for bounces in (0, 1))
        end, t = reflected + source.pulse.peak + _FITTED * self.period, self.survey.t
        t = t[: max(2, math.ceil((end.max(initial=0) - t[0]) / self.survey.dt))]
        window = ramp(end - t, self.period / 2)
        if not with_direct:
            window *= ramp(t - direct - source.pulse.end, self.period / 2)
        return self._excerpt(chosen, source, window)

    def multiples(self, source: Source, depth: NDArray) -> Excerpt:
        """All offsets, from the floor's first multiple on."""
        primary, multiple = (self._times(self._order, depth, bounces) for bounces in (1, 2))
        start = np.maximum(multiple - self.period, primary + _ENDED * self.period)
        return self._excerpt(self._order, source, self.survey.t > start + source.pulse.peak)

    def _excerpt(self, chosen: dict[int, NDArray], source: Source, window: NDArray) -> Excerpt:
        survey, (wavelets, centre, _), nt = self.survey, source, window.shape[1]
        if not chosen:
            smooth = np.hanning(wavelets.shape[1] + 2)[1:-1]
            return Excerpt(survey[:0].with_wavelet(smooth, centre), np.empty((0, nt)), window)
        spreads = [survey.receivers[shot][:, each] for shot, each in chosen.items()]
        stations = survey.sources[:, self.shots], spreads
        return Excerpt(
            Survey(*stations, survey.dt, nt, wavelets[self.shots], centre, t0=survey.t0),
            np.vstack([self._gathers[shot][each, :nt] for shot, each in chosen.items()]),
            window,
        )

    def _times(self, chosen: dict[int, NDArray], depth: NDArray, bounces: int) -> NDArray:
        """A column, with the traveltime of each trace."""
        paths = [
            np.hypot(self._offsets(*each), 2 * bounces * self._depths(*each, depth))
            for each in chosen.items()
        ]
        return np.concatenate([[], *paths])[:, None] / self.water.speed

    def _depths(self, shot: int, chosen: NDArray, depth: NDArray) -> NDArray:
        return depth.ravel()[columns(self.water.medium, self._midpoints(shot, chosen))]

    def _midpoints(self, shot: int, chosen: NDArray) -> NDArray:
        return (self.survey.sources[:, [shot]] + self.survey.receivers[shot][:, chosen]) / 2

    def _offsets(self, shot: int, chosen: NDArray) -> NDArray:
        apart = self.survey.receivers[shot][:-1, chosen] - self.survey.sources[:-1, [shot]]
        return np.linalg.norm(apart, axis=0)
