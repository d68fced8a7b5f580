"""Finite-difference stencils, for a cell size of 1.

Devito's own derivatives round their weights to nine digits, which is too few for float64.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from ..._core.checks import integer

HIGHEST_ORDER = 16

#: Gives the value of a field at some indices.
Indexed = Callable[[Sequence[Any]], Any]


def check_order(space_order: int) -> int:
    """Return `space_order` if there is a stencil of that order."""
    order = integer("space_order", space_order, least=2)
    if order % 2 or order > HIGHEST_ORDER:
        raise ValueError(f"`space_order` must be even and at most {HIGHEST_ORDER}, got {order}")
    return order


@functools.cache
def second_difference(order: int) -> NDArray:
    """The ``order + 1`` weights of the centred second derivative."""
    offsets = range(-order // 2, order // 2 + 1)
    return np.array(sympy.finite_diff_weights(2, list(offsets), 0)[2][-1], dtype=float)


@functools.cache
def centred_weights(order: int) -> NDArray:
    """The ``order + 1`` weights of the centred first derivative."""
    offsets = range(-order // 2, order // 2 + 1)
    return np.array(sympy.finite_diff_weights(1, list(offsets), 0)[1][-1], dtype=float)


@functools.cache
def first_difference(order: int) -> NDArray:
    """Weights at offsets 0, 1, ... of the derivative D for which −DᵀD is `second_difference`.

    No staggered stencil has this property beyond order 2, and any mismatch makes a PML
    reflect long waves. The minimum-phase spectral factor has it exactly.
    """
    roots = np.roots(np.polydiv(second_difference(order), [1, -2, 1])[0])
    smoother = np.atleast_1d(np.poly(roots[np.abs(roots) < 1])).real
    return np.convolve(smoother / smoother.sum(), [-1, 1])


@functools.cache
def staggered_weights(derivative: int, order: int) -> NDArray:
    """The ``order + 1`` centred weights for a derivative half a cell on. The first is zero."""
    offsets = list(range(1 - order // 2, order // 2 + 1))
    weights = sympy.finite_diff_weights(derivative, offsets, sympy.S.Half)[derivative][-1]
    return np.array([0, *weights], dtype=float)


def squared_wavenumber(order: int, phase: NDArray | float) -> NDArray:
    """What the stencil makes of (kh)², for a wave that advances by `phase` = kh a cell."""
    offsets = np.arange(-order // 2, order // 2 + 1)
    return -np.cos(np.multiply.outer(phase, offsets)) @ second_difference(order)


def shifted(point: Sequence[Any], axis: int, offset: Any) -> tuple[Any, ...]:
    """The indices `point`, moved along `axis`."""
    return tuple(index + offset if i == axis else index for i, index in enumerate(point))


def centred_difference(field: Indexed, point: Sequence[Any], axis: int, order: int) -> Any:
    """The symbolic second difference of ``field(point)`` along `axis`."""
    centre, *sides = second_difference(order)[order // 2 :]
    return centre * field(point) + sum(
        weight * (field(shifted(point, axis, -i)) + field(shifted(point, axis, i)))
        for i, weight in enumerate(sides, start=1)
    )


def centred_slope(field: Indexed, point: Sequence[Any], axis: int, order: int) -> Any:
    """The symbolic first difference of ``field(point)`` along `axis`."""
    return sum(
        weight * (field(shifted(point, axis, i)) - field(shifted(point, axis, -i)))
        for i, weight in enumerate(centred_weights(order)[order // 2 + 1 :], start=1)
    )


def staggered_difference(
    field: Indexed, point: Sequence[Any], axis: int, order: int, forward: bool
) -> Any:
    """The symbolic first difference of `field` along `axis`, half a cell forward or back."""
    lag = int(not forward)
    return sum(
        weight * (field(shifted(point, axis, i - lag)) - field(shifted(point, axis, 1 - i - lag)))
        for i, weight in enumerate(staggered_weights(1, order)[order // 2 + 1 :], start=1)
    )
