"""The level of the noise in the data."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pylops import LinearOperator
from scipy.stats import median_abs_deviation

from .._core.checks import integer, warn
from .._core.data_space import DataSpace
from .._core.find_shots import shots_of
from .._core.rows import data_shape
from ..cluster.stack import own_data, own_operator
from .objective import within_reach
from .pcgls import PCGLS, pcgls
from .result import uninterrupted

# With this many data for each unknown, fitting hides too little of the noise to matter.
_OVERDETERMINED = 10
# The residual has levelled off once so many iterations leave this share of it.
_STRETCH, _LEVEL = 10, 0.995
# A smaller share of the noise is too few samples to measure it by.
_LEAST_KEPT = 0.25
#: No data are taken to be cleaner than this share of their size.
RESOLVED = 1e-4
# Above this share, an estimate is more likely to have failed than to be right.
_SUSPECT = 0.6
# The parts of the data pool about so many samples, at most, to take their median.
_POOLED = 2**22


def estimate_noise(
    F: LinearOperator,
    d: ArrayLike,
    P: LinearOperator | None = None,
    *,
    niter: int = 200,
    seed: int = 0,
) -> float:
    """The standard deviation of white noise in the data, from what `F` cannot explain.

    If the second differences along the traces imply less, as when `F` can explain anything, it is
    that.

    Parameters
    ----------
    F, d, P
        As for `pcgls`. Samples of `d` that are exactly zero, or that `F` mutes, are left out.
    niter : int, optional
        The most iterations that fit the signal; they end once the residual levels off. Unless
        the data far outnumber the unknowns, as many more
        measure how much of pure noise they fit too.
    seed : int, optional
        Seed of that noise.

    Returns
    -------
    float
        Signal that is left unfitted raises it. Noise that was filtered to the signal's band looks
        like signal, and is underestimated.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> F = pylops.MatrixMult(rng.standard_normal((900, 300)))
    >>> round(psi.estimate_noise(F, F @ np.ones(300) + rng.normal(0, 0.5, 900)), 1)
    0.5
    """
    (F, space), niter = own_operator("F", F), integer("niter", niter, least=1)
    data, _ = within_reach(F, own_data(d, F, space), space)
    if not (live := space.sum(int(np.count_nonzero(data)))):
        return 0.0
    # Signal only adds to both measures, so the smaller is the better.
    unexplained = _unexplained(F, data, P, niter, seed, space)
    level = min(unexplained, white_level(data.reshape(data_shape(F)), space))
    size = math.sqrt(space.dot(data, data) / live)
    if level > _SUSPECT * size:
        warn(
            f"the noise is estimated at {level / size:.0%} of the non-zero data. If that is wrong, "
            "as when `F` can explain anything, give `sigma`"
        )
    return max(level, RESOLVED * size)


def white_level(rows: NDArray, space: DataSpace) -> float:
    """The level of white noise, from the median second difference where there are data."""
    live = rows != 0
    rough = np.diff(rows.astype(float), 2)[live[..., :-2] & live[..., 1:-1] & live[..., 2:]]
    if space.parts > 1:
        rough = np.hstack(space.collect(rough[:: 1 + int(space.sum(rough.size)) // _POOLED]))
    return (
        float(median_abs_deviation(rough, scale="normal") / math.sqrt(6))
        if rough.size > 8
        else math.inf
    )


def _unexplained(
    F: LinearOperator,
    data: NDArray,
    P: LinearOperator | None,
    niter: int,
    seed: int,
    space: DataSpace,
) -> float:
    solver, live = PCGLS(F), space.sum(int(np.count_nonzero(data)))
    x = solver.setup(data, P, rtol=RESOLVED)
    for last in [*range(_STRETCH, niter, _STRETCH), niter]:
        before = solver.cost[-1]
        x = solver.run(x, last)
        if uninterrupted(solver.finalize()).stop != "niter" or solver.cost[-1] > _LEVEL * before:
            break
    left = solver.cost
    if live > _OVERDETERMINED * F.shape[1]:
        return float(left[-1] / math.sqrt(live))
    noise = white_noise(F, seed, space)
    fitted = pcgls(F, ((data != 0) * noise).astype(data.dtype), P, niter=len(left) - 1)
    kept = uninterrupted(fitted).cost / fitted.cost[0]
    # Generalized cross-validation finds where the signal is fitted, and little else.
    scores = np.where(kept > _LEAST_KEPT, left[: len(kept)] / (kept**2 + 1e-30), np.inf)
    best = np.argmin(scores)
    return float(left[best] / kept[best] / math.sqrt(live))


def white_noise(F: LinearOperator, seed: int | tuple[int, ...], space: DataSpace) -> NDArray:
    """One draw for all the data, dealt out in the order of the sources, wherever each shot lies."""
    shots = shots_of(F)
    spreads = None if shots is None else shots._spreads
    own: list[tuple[tuple[float, ...], int]] = [((), F.shape[0])]
    if space.all(spreads is not None) and shots is not None and spreads is not None:
        own = [(spread.source, size) for spread, size in zip(spreads, shots._sizes, strict=True)]
    everyone = [
        (source, part, place, size)
        for part, each in enumerate(space.collect(own))
        for place, (source, size) in enumerate(each)
    ]
    rng, drawn = np.random.default_rng(seed), {}
    for _, part, place, size in sorted(everyone):
        noise = rng.standard_normal(size)
        if part == space.part:
            drawn[place] = noise
    return np.hstack([np.empty(0), *(drawn[place] for place in sorted(drawn))])
