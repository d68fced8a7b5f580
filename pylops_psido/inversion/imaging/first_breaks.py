"""Checks that need no image: nothing can arrive before the first arrival."""

import numpy as np
from numpy.typing import NDArray

from ..._core.data_space import DataSpace
from ..._core.shots import split
from ...acquisition.survey import trace_counts
from ...processing.pulses import energy_quantile
from .conditioning import Conditioning

# A wavelet may set in so many periods before its traveltime, and the medium be this share too slow.
_LEAD, _SLACK = 2.0, 0.1
# A trace is early if it has over the first share of its energy by then, in under the second of its
# length. The geometry is in doubt if the third share of the traces that could be early is.
_ENERGY, _LENGTH, _TRACES = 0.7, 0.5, 0.25
# A given wavelet sets in with this share of its energy.
_ONSET = 0.01


def too_early(c: Conditioning, space: DataSpace) -> str | None:
    """The reason for doubt, if the data come well before any wave could."""
    limits = (1 - _SLACK) * c.arrivals.first - _LEAD * c.period + min(c.pulse.peak, 0)
    if (share := _share_before(limits, c, space)) < _TRACES:
        return None
    return f"{share:.0%} of the far traces are loudest before any wave could reach them"


def late_wavelet(c: Conditioning, space: DataSpace) -> str | None:
    """The reason for doubt, if the direct wave has passed before a given wavelet sets in."""
    survey, first = c.survey, c.arrivals.first
    if survey.wavelet is None:
        return None
    onsets = (energy_quantile(survey.wavelets, _ONSET) - survey.wavcenter) * survey.dt
    limits = (1 - _SLACK) * first + np.repeat(onsets, trace_counts(survey.receivers))
    # Elsewhere a wave that is on time for a wavelet at time zero would not count as early.
    telling = limits > first + c.period / 4
    if not space.any(telling.any()):
        return None
    if (share := _share_before(np.where(telling, limits, -np.inf), c, space)) < _TRACES:
        return None
    return (
        f"{share:.0%} of the near traces are loudest before the wavelet could reach them, as when "
        f"`wavcenter` is left out; it is {survey.wavcenter}"
    )


def _share_before(limits: NDArray, c: Conditioning, space: DataSpace) -> float:
    """Of the traces that could be early for their time limits, the share that is."""
    survey, early, tested = c.survey, 0.0, 0.0
    shots = split(limits, trace_counts(survey.receivers))
    for gather, limit in zip(survey.gathers(c.unmuted()), shots, strict=True):
        before, energy = survey.t < limit[:, None], np.square(gather, dtype=float)
        usable = before.any(axis=1) & (before.mean(axis=1) < _LENGTH) & energy.any(axis=1)
        tested += usable.sum()
        early += np.sum(usable & ((energy * before).sum(axis=1) > _ENERGY * energy.sum(axis=1)))
    return space.sum(early) / max(space.sum(tested), 1)
