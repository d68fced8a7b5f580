"""How layers run from trace to trace: along the dips of a stack, or between horizons."""

from itertools import permutations

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import (
    correlate1d,
    gaussian_filter,
    gaussian_filter1d,
    map_coordinates,
    spline_filter1d,
    uniform_filter,
)

from ..._core.linalg import peak

# Dips are averaged over about so many traces and periods, each way.
_TRACES, _PERIODS = 2.0, 1.0
# Where there are no events, a window so many times wider decides, which elsewhere has this weight.
_WIDER, _FALLBACK = 12, 0.02
# The data are smoothed over these shares of a period in turn, so that steep dips skip no cycle.
_STAGES = ((0.25, 3), (0.0, 4))
_DERIVATIVE = np.array([1, -8, 0, 8, -1]) / 12


def dips(data: NDArray, live: NDArray, axis: int, period: float) -> NDArray:
    """How many samples later each event is in the next trace along `axis`.

    Errors add up from trace to trace, and PyLops' structure tensor is off by a tenth or more at
    seismic sampling. So this aligns neighbouring traces by Gauss-Newton steps.
    """
    data, live = (np.moveaxis(each, axis, -2) for each in (data, live))
    found = np.zeros(data[..., 1:, :].shape, np.float32)
    for line in np.ndindex(data.shape[:-2]):
        both = live[line][1:] & live[line][:-1]
        if both.any():
            section = data[line].astype(float) / peak(data[line])
            found[line] = _line_dips(section, both, period)
    return np.moveaxis(found, -2, axis)


def _line_dips(section: NDArray, live: NDArray, period: float) -> NDArray:
    widths, samples = np.array([_TRACES, _PERIODS * period]), np.arange(section.shape[-1])

    def local_mean(values: NDArray) -> NDArray:
        wide = uniform_filter(values, (_WIDER * widths).astype(int) | 1)
        return gaussian_filter(values, widths, truncate=3) + _FALLBACK * wide

    dip = np.zeros(live.shape)
    for share, steps in _STAGES:
        smooth = gaussian_filter1d(section, share * period) if share else section
        spline = spline_filter1d(smooth)
        for _ in range(steps):
            left, right = _at(spline[:-1], samples - dip / 2), _at(spline[1:], samples + dip / 2)
            slope = live * correlate1d((left + right) / 2, _DERIVATIVE)
            weight = local_mean(slope**2)
            wanted = local_mean(slope * (slope * dip - 0.8 * (right - left)))
            dip = (wanted / (weight + 1e-9 * weight.max() + 1e-30)).clip(-period / 2, period / 2)
    return dip


def _at(spline: NDArray, samples: NDArray) -> NDArray:
    """Each row's cubic spline at its own samples. The rows are joined, since 1D is faster."""
    rows, nt = spline.shape
    places = samples.clip(0, nt - 1) + 2 + (nt + 4) * np.arange(rows)[:, None]
    joined = np.pad(spline, ((0, 0), (2, 2)), "reflect").ravel()
    return map_coordinates(joined, places[None], prefilter=False)


def averaged(data: NDArray, live: NDArray, steps: NDArray, axis: int, radius: int) -> NDArray:
    """The mean of the live samples on each event within `radius` traces, given its `dips`."""
    data, live, steps = (np.moveaxis(each, axis, -2) for each in (data, live, steps))
    found, (n, nt) = np.empty_like(data), data.shape[-2:]
    for line in np.ndindex(data.shape[:-2]):
        total, weights = data[line].astype(float), np.ones((n, nt))
        spline = spline_filter1d(total)
        for way in (1, -1):
            # Traces and dips in the order in which they are reached.
            others, alive, dip = spline[::way], live[line][::way], way * steps[line][::way]
            samples = np.tile(np.arange(nt, dtype=float), (n, 1))
            for k in range(1, min(radius, n - 1) + 1):
                samples = samples[:-1] + _linear(dip[k - 1 :], samples[:-1])
                inside = (samples >= 0) & (samples <= nt - 1)
                usable = inside & (_linear(1.0 * alive[k:], samples) > 0.99)
                weight = usable * (1 - k / (radius + 1))
                total[::way][:-k] += weight * _at(others[k:], samples)
                weights[::way][:-k] += weight
        found[line] = live[line] * total / weights
    return np.moveaxis(found, -2, axis)


def along_dips(steps: list[NDArray], well: tuple[int, ...], nt: int) -> NDArray:
    """For each sample, that of the same layer at the well, given `dips` along each lateral axis.

    In a volume it is the mean over the two ways round.
    """
    found = []
    for order in permutations(range(len(well))):
        samples = np.arange(nt, dtype=float).reshape((1,) * len(well) + (nt,))
        through = [slice(i, i + 1) for i in well]
        for axis in order:
            through[axis] = slice(None)
            samples = _spread(samples, steps[axis][tuple(through)], axis, well[axis])
        found.append(samples)
    return np.mean(found, axis=0)


def _spread(start: NDArray, steps: NDArray, axis: int, origin: int) -> NDArray:
    """Carry the well's samples from `origin` to both ends of `axis`."""
    steps, samples = np.moveaxis(steps, axis, 0), np.arange(start.shape[-1])
    # The delay is smooth and holds beyond the ends of the traces, which the samples do not.
    delays = np.empty((len(steps) + 1, *steps.shape[1:]))
    delays[origin] = samples - np.moveaxis(start, axis, 0)[0]
    onward = [(i + 1, i, steps[i]) for i in range(origin, len(steps))]
    back = [(i, i + 1, -steps[i]) for i in reversed(range(origin))]
    for new, old, step in onward + back:
        step = _linear(step, samples - step / 2)  # dips belong to the midpoint
        delays[new] = _linear(delays[old], samples - step) + step
    return np.moveaxis(samples - delays, 0, axis)


def _linear(values: NDArray, samples: NDArray) -> NDArray:
    """Each trace at its own samples."""
    samples = samples.clip(0, values.shape[-1] - 1)
    below = np.minimum(samples.astype(int), values.shape[-1] - 2)
    first, second = (np.take_along_axis(values, below + k, -1) for k in (0, 1))
    return first + (samples - below) * (second - first)


def along_horizons(horizons: NDArray, well: tuple[int, ...], nt: int) -> NDArray:
    """Like `along_dips`. Layers share the space between horizons, and are parallel outside."""
    samples, found = np.arange(nt), np.empty((*horizons.shape[1:], nt))
    picks = np.moveaxis(horizons, 0, -1)
    for trace in np.ndindex(horizons.shape[1:]):
        here, there = picks[trace], picks[well]
        found[trace] = samples + np.interp(samples, here, there - here)
    return found
