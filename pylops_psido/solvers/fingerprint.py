"""A few numbers that tell one problem from another, yet survive a change in rounding.

They are stored in checkpoints, so their definitions are part of that format.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pylops import LinearOperator

from .._core.checks import broadcast
from .._core.expressions import blockwise
from .._core.linalg import dot, norm, wide_product
from ..io.mark import Mark, of_parts
from ..regularization import Penalty

# Relative changes that another processor's rounding may cause, in an array and in a product.
_ARRAY_SLACK, _PRODUCT_SLACK = 1e-5, 1e-4
# And in any one value of a product, as a share of their root mean square.
_VALUE_SLACK = 1e-5
_PROJECTIONS, _CHUNK = 4, 2**20
_SIZES = np.geomspace(1e-15, 1e15, 61)


def of_numbers(*numbers: float) -> Mark:
    """Each number counts by itself."""
    values = np.array(numbers, float)
    return Mark(values, _ARRAY_SLACK * np.abs(values))


def of_array(array: ArrayLike, slack: float = _ARRAY_SLACK) -> Mark:
    """The size, and inner products with noise. A change moves them by about its own norm."""
    flat, bits = np.ravel(array), np.random.PCG64(1)
    sums = np.zeros(_PROJECTIONS)
    for start in range(0, flat.size, _CHUNK):
        chunk = flat[start : start + _CHUNK]
        words = bits.random_raw(chunk.size)
        sums += [dot(chunk, _noise(words, field)) for field in range(_PROJECTIONS)]
    return Mark(np.r_[flat.size, sums], np.r_[0, np.full(sums.size, slack * norm(flat))])


def of_seed(seed: int) -> Mark:
    """Large seeds that differ by one are told apart too."""
    return of_array(np.random.PCG64(seed).random_raw(4) / 2**64)


def of_operator(name: str, operator: LinearOperator | None) -> Mark:
    """The response to noise, for one forward product."""
    return of_numbers() if operator is None else probed(name, operator)[0]


def probed(name: str, operator: LinearOperator) -> tuple[Mark, NDArray]:
    """The operator's mark, whose parts are the blocks inside it, and the response behind that."""
    probe, parts = _noise(np.random.PCG64(0).random_raw(operator.shape[1]), 0), []

    def product(x: NDArray) -> NDArray:
        return blockwise(operator, x, lambda y: parts.append(of_array(y.real, _PRODUCT_SLACK)))

    response = wide_product(product, probe, operator.dtype, f"{name} @ noise")
    return of_array(response, _PRODUCT_SLACK).with_parts(of_all(parts)), response


def of_reached(data: NDArray, response: NDArray) -> Mark:
    """Each sample of `data` counts as strongly as an operator's `response` reaches it."""
    mark = of_array(data * response, _PRODUCT_SLACK)
    rounding = _VALUE_SLACK * norm(response) / (response.size or 1) ** 0.5
    slack = mark.slack[1:] + rounding * norm(data[response != 0])
    return Mark(mark.values[1:], slack)


def of_penalty(penalty: Penalty) -> Mark:
    """Its operator, weights and target, and its potential's weights for values of any size."""
    shape = penalty.operator.dimsd
    with np.errstate(all="ignore"):
        weights = np.array([np.mean(penalty.potential.weight(t)) for t in _SIZES[:, None]])
    weights = np.nan_to_num(weights, posinf=0, neginf=0)
    return of_all(
        [
            of_operator("penalties", penalty.operator),
            Mark(weights, _ARRAY_SLACK * np.abs(weights)),
            of_array(broadcast("weight", penalty.weight, shape)),
            of_array(broadcast("target", penalty.target, shape)),
            of_numbers(*np.sort(np.ravel(penalty.shared) % len(shape))),
        ]
    )


def of_all(marks: Iterable[Mark]) -> Mark:
    """One mark for several things, in their order."""
    marks = [of_numbers(), *marks]
    parts = of_all(map(of_parts, marks)) if any(mark.parts for mark in marks) else None
    return Mark(np.hstack([m.values for m in marks]), np.hstack([m.slack for m in marks]), parts)


def _noise(words: NDArray | int, field: int) -> NDArray:
    """Uniform in (-1, 1). NumPy keeps a generator's raw bits, but not its distributions."""
    return (((np.asarray(words) >> (16 * field)) & 0xFFFF) + 0.5) / 2**15 - 1
