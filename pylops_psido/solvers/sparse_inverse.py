"""Preconditioners for penalties whose operators couple only neighbouring cells."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator
from scipy import sparse
from scipy.sparse.linalg import splu

from .._core.linalg import norm
from ..regularization import flat

# Up to so many cells, by number of axes, a sparse factorization is faster than multigrid.
_MOST_FACTORED = {1: math.inf, 2: 200_000, 3: 3_000}
# Rows may span so many cells along each axis: a first or a second difference, or a longer stencil.
_SPANS = (2, 3, 5)


def as_sparse(operator: LinearOperator, shape: tuple[int, ...]) -> sparse.csr_array | None:
    """The matrix of an operator on models of this `shape`, unless its rows reach too far.

    Cells that are a span apart share no row, so one product gives all their columns (Curtis-Powell-
    Reid probing). One more for each axis, weighted by position, says whose column a value is in.
    """
    check = np.random.default_rng(0).standard_normal(operator.shape[1])
    expected = operator.matvec(check)
    for span in _SPANS:
        matrix = _probed(operator, shape, span)
        if matrix is not None and norm(matrix @ check - expected) <= 1e-5 * norm(expected):
            return matrix
    return None


def _probed(operator: LinearOperator, shape: tuple[int, ...], span: int) -> sparse.csr_array | None:
    entries = []
    for first in itertools.product(*(range(min(span, n)) for n in shape)):
        comb = np.zeros(shape)
        comb[tuple(slice(start, None, span) for start in first)] = 1
        rows = np.flatnonzero(values := operator.matvec(comb.ravel()))
        places = np.array(
            [
                operator.matvec((comb * index).ravel())[rows] / values[rows]
                for index in np.indices(shape, sparse=True)
            ]
        )
        if not np.allclose(places, cells := np.rint(places), rtol=0, atol=0.01):
            return None
        columns = np.ravel_multi_index(tuple(cells.astype(int)), shape, mode="clip")
        entries.append((values[rows], rows, columns))
    values, rows, columns = map(np.hstack, zip(*entries, strict=True))
    return sparse.csr_array((values.astype(float), (rows, columns)), shape=operator.shape)


def differences_of(shape: tuple[int, ...]) -> sparse.csr_array:
    """The matrix of `flat`, for models of the shape ``(n, *grid)``."""
    matrix = _probed(flat(shape, axes=range(1, len(shape))), shape, 2)
    assert matrix is not None
    return matrix


def gram(matrix: sparse.csr_array, weights: NDArray) -> sparse.csr_array:
    """``matrix.T @ diag(weights) @ matrix``."""
    return sparse.csr_array(matrix.T @ (sparse.diags_array(weights.ravel()) @ matrix))


def sparse_inverse(matrix: sparse.sparray, grid: tuple[int, ...]) -> Callable[[NDArray], NDArray]:
    """The inverse of a symmetric, positive matrix; on a large `grid`, one multigrid cycle."""
    # The margin keeps the pivots positive where the weights dwarf the diagonal.
    matrix = sparse.csr_array(matrix + sparse.diags_array(1e-12 * matrix.diagonal()))
    if math.prod(grid) <= _MOST_FACTORED[len(grid)]:
        options = {"SymmetricMode": True}
        return splu(matrix.T, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
    from pyamg import ruge_stuben_solver  # slow to import

    size = matrix.diagonal().mean()
    indices = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    cycle = ruge_stuben_solver(
        sparse.csr_array((matrix.data / size, *indices)),
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
        max_coarse=500,
        coarse_solver="splu",
    ).aspreconditioner()
    return lambda vector: cycle @ vector / size
