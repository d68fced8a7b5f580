"""Smooth fields from a few coefficients, one axis at a time."""

import functools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import sparse
from scipy.interpolate import BSpline

Matrix: TypeAlias = NDArray | sparse.sparray

# Dense products are the faster up to this many coefficients, but their cost grows as its square.
_MOST_DENSE = 128


def packed(matrix: sparse.sparray, dtype: DTypeLike) -> Matrix:
    """A banded matrix, in the form that `along_axes` applies fastest."""
    matrix = sparse.csr_array(matrix, dtype=dtype)
    return matrix.toarray() if min(matrix.shape) <= _MOST_DENSE else matrix


def _knots(count: int, size: int) -> tuple[NDArray, int]:
    degree = min(3, count - 1)
    return np.pad(np.linspace(0, size - 1, count - degree + 1), degree, mode="edge"), degree


@functools.lru_cache(maxsize=16)
def basis(count: int, size: int, dtype: DTypeLike = float) -> Matrix:
    """The ``(size, count)`` matrix from coefficients to the values in `size` cells.

    One coefficient a cell is the value itself. Fewer weigh clamped, uniform cubic B-splines,
    or polynomials if there are under four.
    """
    if count == size:
        return packed(sparse.eye_array(size), dtype)
    return packed(BSpline.design_matrix(np.arange(size, dtype=float), *_knots(count, size)), dtype)


@functools.lru_cache(maxsize=16)
def segments(
    count: int, size: int, stride: int, length: int, dtype: np.dtype
) -> list[tuple[slice, slice, Matrix]]:
    """Cut an axis into runs of cells, each with the nodes that reach it and their splines."""
    whole, used = sparse.csr_array(basis(count, size)), np.arange(stride // 2, size, stride)
    found = []
    for run in np.array_split(used, math.ceil(len(used) / length)):
        cells = slice(run[0], run[-1] + 1, stride)
        rows = whole[cells]
        reach = slice(rows.indices.min(), rows.indices.max() + 1)
        found.append((cells, reach, packed(rows[:, reach], dtype)))
    return found


def centres(count: int, size: int) -> NDArray:
    """The cell that each coefficient stands for."""
    if count == size:
        return np.arange(size, dtype=float)
    if count == 1:
        return np.array([(size - 1) / 2])
    knots, degree = _knots(count, size)
    return np.convolve(knots[1:-1], np.full(degree, 1 / degree), mode="valid")


def along_axes(matrices: Sequence[Matrix | None], field: NDArray) -> NDArray:
    """Apply one matrix along each of the trailing axes of `field`; None leaves an axis alone."""
    for axis, matrix in enumerate(matrices, start=field.ndim - len(matrices)):
        if matrix is None:
            continue
        before, after = field.shape[:axis], field.shape[axis + 1 :]
        if sparse.issparse(matrix):
            product = matrix @ np.moveaxis(field, axis, 0).reshape(field.shape[axis], -1)
            product = np.moveaxis(product.reshape(-1, *before, *after), 0, axis)
        elif after:
            product = matrix @ field.reshape(*before, field.shape[axis], -1)
        else:
            product = field.reshape(-1, field.shape[axis]) @ matrix.T
        field = np.ascontiguousarray(product).reshape(*before, matrix.shape[0], *after)
    return field
