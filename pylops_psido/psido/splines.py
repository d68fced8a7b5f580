"""Smooth fields from a few coefficients, one axis at a time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline


def _knots(count: int, size: int) -> tuple[NDArray, int]:
    degree = min(3, count - 1)
    return np.pad(np.linspace(0, size - 1, count - degree + 1), degree, mode="edge"), degree


def basis(count: int, size: int) -> NDArray:
    """The ``(size, count)`` matrix from coefficients to the values in `size` cells.

    One coefficient a cell is the value itself. Fewer weigh clamped, uniform cubic B-splines,
    or polynomials if there are under four.
    """
    if count == size:
        return np.eye(size)
    return BSpline.design_matrix(np.arange(size, dtype=float), *_knots(count, size)).toarray()


def centres(count: int, size: int) -> NDArray:
    """The cell that each coefficient stands for."""
    if count == size:
        return np.arange(size, dtype=float)
    if count == 1:
        return np.array([(size - 1) / 2])
    knots, degree = _knots(count, size)
    return np.convolve(knots[1:-1], np.full(degree, 1 / degree), mode="valid")


def along_axes(matrices: Sequence[NDArray | None], field: NDArray) -> NDArray:
    """Apply one matrix along each of the trailing axes of `field`; None leaves an axis alone."""
    for axis, matrix in enumerate(matrices, start=field.ndim - len(matrices)):
        if matrix is None:
            continue
        before, after = field.shape[:axis], field.shape[axis + 1 :]
        if after:
            product = matrix @ field.reshape(*before, field.shape[axis], -1)
        else:
            product = field.reshape(-1, field.shape[axis]) @ matrix.T
        field = product.reshape(*before, len(matrix), *after)
    return field
