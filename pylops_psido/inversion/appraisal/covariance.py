"""The covariance of the parameters in each cell, from random draws."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from .hessian import Hessian

# So many values are solved for at once.
_AT_ONCE = 2**15
# The number of draws, within these bounds, is that which has so many values in all.
_FEWEST, _MOST, _VALUES = 40, 160, 2**18
# Products are also averaged over so many wavelengths, sideways and down: standard deviations.
_SIDEWAYS, _DOWN = 0.4, 0.15
# Under a taper, the noise in a cell falls with the gain once that is below about this.
_FADING = 0.3


def draws(hessian: Hessian, count: int, seed: int, noise_only: bool) -> Iterator[NDArray]:
    """`count` of `Hessian.draws`, a few at a time."""
    rng, step = np.random.default_rng((seed, 2)), max(1, _AT_ONCE // math.prod(hessian.shape))
    for done in range(0, count, step):
        yield hessian.draws(min(step, count - done), rng, noise_only)


def local_covariance(hessian: Hessian, seed: int, noise_only: bool) -> NDArray:
    """``(n, n, *grid)``, of the scaled model and for noise of unit variance."""
    count = int(np.clip(_VALUES // math.prod(hessian.shape), _FEWEST, _MOST))
    total = sum(
        np.einsum("si...,sj...->ij...", each, each, dtype=float)
        for each in draws(hessian, count, seed, noise_only)
    )
    wavelengths, gain = hessian.normal.tiles.wavelengths, abs(hessian.normal.gain).astype(float)
    widths = (0, 0, *(wavelengths * [*[_SIDEWAYS] * (len(wavelengths) - 1), _DOWN]))
    # The average must not blur the edge of a taper.
    shape = gain / np.hypot(gain, _FADING) if noise_only else np.ones_like(gain)
    guide = shape[:, None] * shape
    weight = np.maximum(gaussian_filter(guide, widths), np.finfo(float).tiny)
    return guide * gaussian_filter(total / count, widths) / weight
