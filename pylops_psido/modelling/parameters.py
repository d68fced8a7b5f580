"""The parameters in which a perturbation can be given."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..acquisition import Medium

#: δκ/κ for a unit relative change of each parameter, the other of its pair held fixed.
BULK_SENSITIVITY: dict[tuple[str, ...], tuple[float, ...]] = {
    ("vp",): (2.0,),
    ("vp", "rho"): (2.0, 1.0),
    ("impedance", "rho"): (2.0, -1.0),
    ("bulk", "rho"): (1.0, 0.0),
}

# For a unit relative change of each parameter, the others of its triple held fixed: the relative
# changes of λ + 2μ, μ and ρ. The first is a + b 2μ / (λ + 2μ), and is given as a and b.
_TRIPLES = (
    {"vp": (2, 0, 0, 0), "vs": (0, 0, 2, 0), "rho": (1, 0, 1, 1)},
    {"impedance": (2, 0, 0, 0), "shear_impedance": (0, 0, 2, 0), "rho": (-1, 0, -1, 1)},
    {"lambda": (1, -1, 0, 0), "mu": (0, 1, 1, 0), "rho": (0, 0, 0, 1)},
)


def check_parameters(parameters: str | Sequence[str]) -> tuple[str, ...]:
    """Return `parameters` as a key of `BULK_SENSITIVITY`."""
    names = (parameters,) if isinstance(parameters, str) else tuple(parameters)
    if names not in BULK_SENSITIVITY:
        choices = ", ".join(repr(each if each[1:] else each[0]) for each in BULK_SENSITIVITY)
        raise ValueError(f"`parameters` must be one of {choices}; got {parameters!r}")
    return names


def check_elastic_parameters(parameters: str | Sequence[str]) -> tuple[str, ...]:
    """Return `parameters` as distinct names from one triple."""
    names = (parameters,) if isinstance(parameters, str) else tuple(parameters)
    if not (0 < len(names) == len(set(names)) and any(set(names) <= set(t) for t in _TRIPLES)):
        choices = ", ".join(repr(tuple(triple)) for triple in _TRIPLES)
        raise ValueError(
            f"`parameters` must be one of {choices}, or a part of one; got {parameters!r}"
        )
    return names


def elastic_sensitivity(parameters: tuple[str, ...]) -> NDArray:
    """``(n, 3, 2)``: a and b, for each parameter and each of λ + 2μ, μ and ρ."""
    triple = next(each for each in _TRIPLES if set(parameters) <= set(each))
    rows = [triple[name] for name in parameters]
    return np.array([[(a, b), (mu, 0), (rho, 0)] for a, b, mu, rho in rows], float)


def density(medium: Medium) -> NDArray:
    """The density that the wave equation takes."""
    return np.ones(medium.shape) if medium.rho is None else medium.rho
