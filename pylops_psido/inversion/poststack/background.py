"""A low-frequency impedance model from wells."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import griddata
from scipy.linalg import orth
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, sosfiltfilt

from ..._core.checks import optional_positive, working_dtype
from ...io import Grid, Well
from .layering import along_dips, along_horizons, dips
from .reflection import known_values
from .sampling import Position, Sampled
from .spectrum import mean_period
from .tie import Tie

# The default cutoff over the data's mean frequency.
_CUTOFF = 0.2
# The logs of two wells that differ by this factor are in different units.
_IMPOSSIBLE = 8.0
# A horizon that reaches the datum has picks above this time, in s.
_OUTCROP = 0.05


def background_impedance(
    d: ArrayLike | Grid,
    wells: Mapping[Position, Tie | Well | ArrayLike],
    *,
    dt: float | None = None,
    t0: float | None = None,
    horizons: ArrayLike | None = None,
    cutoff: float | None = None,
) -> NDArray:
    """Spread the low frequencies of well logs along the layers of a stack.

    Parameters
    ----------
    d : array_like or Grid
        A trace, a section or a volume, as for `impedance_inversion`.
    wells : dict
        For the index of each well's trace, such as ``36`` or ``(12, 40)``, its `Tie`, which has
        the whole log with the time shift applied; or a log as `well_tie` takes it.
    dt, t0 : float, optional
        As for `well_tie`.
    horizons : array_like, optional
        The times in s of one or more surfaces at each trace, from the top down; NaN where they are
        not picked. By default the layers follow the dips of `d`, which do not see faults.
    cutoff : float, optional
        The frequency in Hz at which half of the amplitude is kept; by default a fifth of the
        data's mean frequency.

    Returns
    -------
    numpy.ndarray
        Impedances of the shape of `d`: the ``background`` of `impedance_inversion`.

    Notes
    -----
    Each layer has the mean logarithm of the wells that logged it, weighted by the inverse square
    of their distance. Above and below all logs, their trends are held.

    Examples
    --------
    >>> log = np.repeat([4e6, 6e6], 100)
    >>> top = np.linspace(0.4, 0.6, 21)
    >>> model = psi.background_impedance(
    ...     np.zeros((21, 200)), {0: log}, dt=0.004, horizons=top, cutoff=8
    ... )
    >>> (model[[0, 20]] > 4.9e6).argmax(axis=1)
    array([100, 150])
    """
    stack = Sampled.of(d, dt, t0)
    shape, nt = stack.data.shape, stack.data.shape[-1]
    logs = _checked_logs(stack, wells)
    cutoff = optional_positive("cutoff", cutoff)
    if not stack.data.any() and (cutoff is None or horizons is None):
        raise ValueError("`d` is zero throughout, so give both `horizons` and `cutoff`")
    period = mean_period(stack.data, stack.live) if stack.data.any() else 0.0
    longest = period / _CUTOFF if cutoff is None else 1 / (cutoff * stack.dt)
    if not 2 < longest < 100 * nt:
        raise ValueError(
            f"`cutoff` must be in Hz, between {0.01 / (nt * stack.dt):.2g} and the Nyquist "
            f"frequency of {0.5 / stack.dt:g}; got {1 / (longest * stack.dt):g}"
        )

    if horizons is None:
        steps = [dips(stack.data, stack.live, axis, period) for axis in range(len(shape) - 1)]
        layers = partial(along_dips, steps)
    else:
        layers = partial(along_horizons, _checked_horizons(stack, horizons))
    spacing = d.spacing[:-1] if isinstance(d, Grid) else np.ones(len(shape) - 1)
    places, samples = np.moveaxis(np.indices(shape[:-1]), 0, -1), np.arange(nt)
    total, weights = np.zeros(shape), np.zeros(shape)
    for index, log in logs.items():
        at_well = layers(index, nt)
        squares = np.sum(((places - index) * spacing / np.max(spacing, initial=0)) ** 2, axis=-1)
        # Beyond its ends a log counts only where no other well has one.
        logged = np.interp(at_well, samples, np.isfinite(log), left=0, right=0) > 0.5
        weight = np.where(logged, 1, 1e-15) / (squares[..., None] + 1e-3)
        total += weight * np.interp(at_well, samples, _filled(log, longest))
        weights += weight
    low_pass = butter(4, 2 / longest, output="sos")
    smooth = sosfiltfilt(low_pass, total / weights, padtype="even", padlen=nt - 1)
    return np.exp(smooth).astype(working_dtype(stack.data))


def _checked_logs(
    stack: Sampled, wells: Mapping[Position, Tie | Well | ArrayLike]
) -> dict[tuple[int, ...], NDArray]:
    """Their logarithms, by the indices of their traces."""
    if not isinstance(wells, Mapping) or not wells:
        raise TypeError("`wells` must be a dict of logs by trace, such as `{36: tie}`")
    logs = {}
    for place, well in wells.items():
        if isinstance(well, Tie):
            if not np.allclose(well.times[[0, -1]], stack.times[[0, -1]], atol=stack.dt / 2):
                raise ValueError(
                    f"`wells[{place}]` was tied from {well.times[0]:g} to {well.times[-1]:g} s, "
                    f"but `d` is from {stack.times[0]:g} to {stack.times[-1]:g} s; give both calls "
                    "the same samples, `dt` and `t0`"
                )
            well = well.impedance
        log = stack.log(f"wells[{place}]", well)
        logs[stack.index("wells", place)] = np.log(log, dtype=float)
    if (factor := np.exp(np.ptp([np.nanmedian(log) for log in logs.values()]))) > _IMPOSSIBLE:
        raise ValueError(f"`wells` differ by a factor of {factor:.3g}; give all in the same units")
    return logs


def _filled(log: NDArray, longest: float) -> NDArray:
    """With its trend across gaps and beyond its ends, where a single sample would be noisy."""
    known, samples = np.isfinite(log), np.arange(log.size)
    sums, counts = gaussian_filter1d([np.nan_to_num(log), 1.0 * known], longest / 6)[:, known]
    return np.where(known, log, np.interp(samples, samples[known], sums / counts))


def _checked_horizons(stack: Sampled, horizons: ArrayLike) -> NDArray:
    """In samples, with a leading axis and no gaps."""
    times, picked = known_values("horizons", horizons)
    shape, (first, last) = stack.data.shape[:-1], stack.times[[0, -1]]
    if shape not in (times.shape, times.shape[1:]) or not times.size:
        raise ValueError(
            f"`horizons` must have a time for each trace, in the shape {shape} or with a first "
            f"axis for several; got {times.shape}"
        )
    times, picked = times.reshape(-1, *shape).astype(float), picked.reshape(-1, *shape)
    for surface, known in zip(times, picked, strict=True):
        picks = surface[known]
        inside = (picks >= first) & (picks <= last)
        # Zero is a usual null value, unless the surface does rise to it.
        nulls = (picks <= 0).any() and _OUTCROP < picks.min(
            where=picks > 0, initial=np.inf
        ) < np.inf
        if nulls or not inside.any() or np.abs(picks - picks[inside][0]).max() > 2 * (last - first):
            found = f"from {picks.min():g} to {picks.max():g}" if picks.size else "without picks"
            raise ValueError(
                f"`horizons` has a surface {found}, but `d` is from {first:g} to {last:g} s; "
                "give two-way times in s, and NaN for null values"
            )
        if not known.all():
            surface[~known] = _interpolated(np.argwhere(known), picks, np.argwhere(~known))
    latest = np.maximum.accumulate(np.where(picked, times, -np.inf), axis=0)
    if (crossed := picked & (times < latest - stack.dt)).any():
        raise ValueError(
            f"`horizons` cross at the trace {np.argwhere(crossed)[0, 1:].tolist()}; "
            "give them from the top down"
        )
    return (np.maximum.accumulate(times, axis=0) - first) / stack.dt


def _interpolated(places: NDArray, picks: NDArray, wanted: NDArray) -> NDArray:
    """Linear between the picks, and the nearest one outside them."""
    if orth(places - places[0]).shape[1] < 2:  # along one line
        axis = np.ptp(places, axis=0).argmax()
        return np.interp(wanted[:, axis], places[:, axis], picks)
    linear = griddata(places, picks, wanted)
    return np.where(np.isnan(linear), griddata(places, picks, wanted, "nearest"), linear)
