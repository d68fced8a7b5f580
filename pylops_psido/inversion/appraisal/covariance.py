"""The covariance of the parameters in each cell, from random draws."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from .hessian import Hessian

# So many values are solved for at once.
_AT_ONCE = 2**17
# The number of draws, within these bounds, is that which has so many values in all.
_FEWEST, _MOST, _VALUES = 40, 320, 2**21
# The products of the fewest are also averaged over so many wavelengths, sideways and down.
_SIDEWAYS, _DOWN = 0.4, 0.15
# Under a taper, the noise in a cell falls with the gain once that is below about this.
_FADING = 0.3


def draws(hessian: Hessian, count: int, seed: int, noise_only: bool) -> Iterator[NDArray]:
    """`count` of `Hessian.draws`, a few at a time."""
    rng, step = np.random.default_rng((seed, 2)), max(1, _AT_ONCE // _size(hessian))
    for done in range(0, count, step):
        yield hessian.draws(min(step, count - done), rng, noise_only)


def local_covariance(hessian: Hessian, seed: int, noise_only: bool) -> NDArray:
    """``(n, n, *grid)``, of the scaled model and for noise of unit variance."""
    count = int(np.clip(_VALUES // _size(hessian), _FEWEST, _MOST))
    total = sum(
        np.einsum("si...,sj...->ij...", each, each, dtype=float)
        for each in draws(hessian, count, seed, noise_only)
    )
    wavelengths, gain = hessian.normal.tiles.wavelengths, abs(hessian.normal.gain).astype(float)
    widths = wavelengths * [*[_SIDEWAYS] * (len(wavelengths) - 1), _DOWN] * (_FEWEST / count) ** 0.5
    # The average must not blur the edge of a taper.
    shape = gain / np.hypot(gain, _FADING) if noise_only else np.ones_like(gain)
    guide = shape[:, None] * shape
    weight = np.maximum(_averaged(guide, widths), np.finfo(float).tiny)
    return guide * _averaged(np.divide(total, count), widths) / weight


def _size(hessian: Hessian) -> int:
    return hessian.normal.components * hessian.normal.tiles.padded_cells


def _averaged(fields: NDArray, widths: NDArray) -> NDArray:
    """Under a Gaussian. The grid's outer cells are far noisier than the next, and stay apart."""
    fields = fields.copy()
    for axis, width in enumerate(widths, start=-len(widths)):
        inner = np.moveaxis(fields, axis, -1)[..., 1:-1]
        inner[:] = gaussian_filter1d(inner, width)
    return fields
