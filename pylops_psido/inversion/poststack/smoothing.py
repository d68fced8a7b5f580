"""Less noise in a stack, by averaging along its events."""

from dataclasses import replace
from typing import overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._core.checks import integer, working_dtype
from ...io import Grid
from .inputs import live_samples
from .layering import averaged, dips
from .spectrum import mean_period


@overload
def smooth_along_dips(d: Grid, radius: int = 3) -> Grid: ...
@overload
def smooth_along_dips(d: ArrayLike, radius: int = 3) -> NDArray: ...
def smooth_along_dips(d: ArrayLike | Grid, radius: int = 3) -> NDArray | Grid:
    """Average neighbouring traces along the local dip (structure-oriented smoothing).

    Use it before `well_tie`, so that the tie measures the noise that is left. It blurs faults over
    `radius` traces.

    Parameters
    ----------
    d : array_like or Grid
        A section or a volume, as for `impedance_inversion`.
    radius : int, optional
        How many traces count on each side, along each lateral axis. Their weights fall linearly.

    Returns
    -------
    numpy.ndarray or Grid
        Like `d`. What was muted, dead or masked is zero.

    Examples
    --------
    >>> events = np.sin(0.7 * (np.arange(200) - 0.8 * np.arange(40)[:, None]))
    >>> noisy = events + np.random.default_rng(0).normal(0, 0.5, events.shape)
    >>> print((psi.smooth_along_dips(noisy) - events).std().round(1))
    0.2
    """
    data, live = live_samples(d)
    radius = integer("radius", radius, least=1)
    if data.ndim < 2:
        raise ValueError("`d` is one trace, which has no dips; pass a section or a volume")
    smooth = np.where(live, data, 0).astype(working_dtype(data))
    if smooth.any():
        period = mean_period(data, live)
        for axis in range(data.ndim - 1):
            smooth = averaged(smooth, live, dips(smooth, live, axis, period), axis, radius)
    return replace(d, data=smooth) if isinstance(d, Grid) else smooth
