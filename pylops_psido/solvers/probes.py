"""Whether an operator is worth a surrogate, and the products that one is fitted to."""

import math
from collections.abc import Sequence

import numpy as np
import pylops
from numpy.typing import NDArray
from pylops import LinearOperator

from .._core.checks import flag
from .._core.expressions import is_function, leaves
from .._core.layout import Layout
from .misfit import Misfit
from .noise import white_noise

# Adjoint products for one parameter, and for each further one.
_PROBES, _MORE_PROBES = 6, 2
# A smaller model is soon spanned by the directions that are kept.
_FEWEST_VALUES = 500
# The operators of these modules cost about as much as the surrogate itself, or less.
_CHEAP = (
    *(f"pylops.{name}" for name in ("basicoperators", "signalprocessing", "avo")),
    *(f"pylops_psido.{name}" for name in ("_core", "processing", "psido", "regularization")),
)
# So does a matrix with at most so many entries a column.
_CHEAP_ENTRIES = 2000


def wants_surrogate(
    choice: bool | None, misfit: Misfit, layout: Layout, preconditioners: Sequence[object]
) -> bool:
    """The argument `surrogate`, or else whether the operator is costly and has a grid."""
    preconditioned = any(each is not None for each in preconditioners)
    if choice is not None:
        if flag("surrogate", choice) and preconditioned:
            raise ValueError("a `surrogate` takes the place of a preconditioner; give only one")
        return choice
    if preconditioned or len(layout.grid) == 1 or math.prod(layout.dims) < _FEWEST_VALUES:
        return False
    return misfit.space.any(not all(map(_is_cheap, leaves(misfit.F))))


def migrated_noise(misfit: Misfit, layout: Layout, seed: int) -> NDArray | None:
    """The ``(nprobes, n, *grid)`` images that a `Surrogate` is fitted to, unless all are zero."""
    count = _PROBES + _MORE_PROBES * (layout.components - 1)
    images = np.array(
        [misfit.adjoint(white_noise(misfit.F, (seed, i + 1), misfit.space)) for i in range(count)]
    )
    return images.reshape(count, layout.components, *layout.grid) if images.any() else None


def _is_cheap(leaf: LinearOperator) -> bool:
    if isinstance(leaf, pylops.MatrixMult):
        return leaf.A.size <= _CHEAP_ENTRIES * leaf.A.shape[1]
    return type(leaf).__module__.startswith(_CHEAP) and not is_function(leaf)
