"""Inner products that neither overflow nor lose digits in float32."""

import math

import numpy as np
from numpy.typing import NDArray


def dot(a: NDArray, b: NDArray) -> float:
    """The inner product of two real arrays, summed in float64."""
    # Unlike BLAS, einsum leaves no threads spinning beside the next wave simulation.
    return float(np.einsum("i,i", a.ravel(), b.ravel(), dtype=np.float64))


def norm(*arrays: NDArray) -> float:
    """The Euclidean norm of all the arrays together."""
    return math.sqrt(sum(dot(array, array) for array in arrays))
