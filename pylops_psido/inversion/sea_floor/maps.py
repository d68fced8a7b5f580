"""Smooth maps over the model's columns, fitted to what is known at a few of them."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...acquisition import Medium


def columns(medium: Medium, places: NDArray) -> NDArray:
    """The flat number of the column nearest to each of ``(ndim, n)`` places."""
    cells = np.rint((places[:-1].T - medium.origin[:-1]) / medium.spacing[:-1]).astype(int)
    return np.ravel_multi_index(tuple(cells.T), medium.shape[:-1], mode="clip")


def smooth_maps(
    medium: Medium, normal: NDArray, right: NDArray, lengths: ArrayLike, damping: ArrayLike = 0
) -> NDArray:
    """Solve ``(n, n, ncolumns)`` normal equations for n maps, each smooth over its length in m.

    The maps run straight across columns of which nothing is known, and level beyond the last.
    `damping` is added to each map's diagonal.
    """
    shape, count = medium.shape[:-1], len(right)
    roughness = sparse.csr_array((math.prod(shape),) * 2)
    for axis, step in enumerate(medium.spacing[:-1]):
        slope = sparse.csr_array(np.diff(np.eye(shape[axis]), axis=0) / step)
        before, after = (sparse.eye_array(math.prod(n)) for n in (shape[:axis], shape[axis + 1 :]))
        roughness += sparse.kron(sparse.kron(before, slope.T @ slope), after)
    known = normal[range(count), range(count)]
    units = np.sqrt([each[each > 0].mean() if each.any() else 1.0 for each in known])
    normal = normal + np.multiply(np.eye(count), damping)[..., None]
    blocks = [
        [sparse.diags_array(normal[i, k] / (units[i] * units[k])) for k in range(count)]
        for i in range(count)
    ]
    matrix = sparse.block_array(blocks) + sparse.kron(np.diag(np.square(lengths)), roughness)
    matrix += 1e-9 * sparse.eye_array(matrix.shape[0])  # for a map that nothing depends on
    maps = spsolve(sparse.csc_array(matrix), (right / units[:, None]).ravel())
    return (maps.reshape(count, -1) / units[:, None]).reshape(count, *shape)
