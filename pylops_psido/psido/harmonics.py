"""Real even harmonics of direction, in one to three dimensions.

Even functions of the wavevector keep real fields real. The harmonics are orthonormal in the
mean over all directions, so the first is the constant 1.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import eval_gegenbauer, roots_legendre

from .._core.checks import integer


def check_degree(degree: int) -> int:
    """The highest even harmonic that `degree` admits."""
    return integer("degree", degree, least=0) // 2 * 2


def count(ndim: int, degree: int) -> int:
    """Number of harmonics up to the even `degree`."""
    return (1, degree + 1, (degree + 1) * (degree + 2) // 2)[ndim - 1]


def harmonics(direction: NDArray, degree: int) -> NDArray:
    """Every harmonic at unit vectors: ``(ndim, ...)`` gives ``(count, ...)``.

    In 2D they are 1, √2 cos 2θ, √2 sin 2θ, √2 cos 4θ, ..., with θ measured from the first axis.
    In 3D they are spherical harmonics about the last axis, by degree and then by order.
    """
    rows = [np.ones(direction.shape[1:])]
    if len(direction) == 1:
        return np.array(rows)
    # Powers of this turn with the azimuth, and fade towards the poles.
    sectors = [rows[0], direction[0] + 1j * direction[1]]
    for _ in range(degree - 1):
        sectors.append(sectors[-1] * sectors[1])
    for level in range(2, degree + 1, 2):
        for order in range(level + 1) if len(direction) == 3 else [level]:
            polar = _legendre(level, order, direction[2]) if len(direction) == 3 else 1
            value = polar * sectors[order]
            rows += [np.sqrt(2) * value.real, np.sqrt(2) * value.imag] if order else [value]
    return np.array(rows)


def signs(flips: Sequence[int], degree: int) -> NDArray:
    """The factor that each harmonic gains when the axes are multiplied by `flips`, of ±1."""
    oblique = np.sqrt([2, 3, 5][: len(flips)])  # no harmonic vanishes there
    both = np.transpose([oblique, oblique * flips]) / np.linalg.norm(oblique)
    return np.sign(harmonics(both, degree)).prod(axis=1)


def _legendre(level: int, order: int, height: NDArray) -> NDArray:
    """The normalized associated Legendre function, without its power of the sine."""
    square = (2 * level + 1) * math.prod(range(1, 2 * order, 2)) ** 2
    scale = (-1) ** order * math.sqrt(square / math.perm(level + order, 2 * order))
    return scale * eval_gegenbauer(level - order, order + 0.5, height)


def quadrature(ndim: int, degree: int) -> tuple[NDArray, NDArray]:
    """Directions ``(ndim, n)`` and weights that average even polynomials of `degree` exactly."""
    if ndim == 1:
        return np.ones((1, 1)), np.ones(1)
    if ndim == 2:
        angle = np.linspace(0, np.pi, degree // 2 + 1, endpoint=False)
        return np.array([np.cos(angle), np.sin(angle)]), np.full(angle.size, 1 / angle.size)
    rings = degree // 4 + 1
    height, weight = (values[rings:] for values in roots_legendre(2 * rings))
    azimuth, height = np.meshgrid(np.linspace(0, 2 * np.pi, degree + 1, endpoint=False), height)
    radius = np.sqrt(1 - height**2)
    direction = np.array([radius * np.cos(azimuth), radius * np.sin(azimuth), height])
    return direction.reshape(3, -1), np.repeat(weight / (degree + 1), degree + 1)
