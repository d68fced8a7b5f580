"""The parameters in which a perturbation can be given."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from ..acquisition import Medium

#: δκ/κ for a unit relative change of each parameter, the other of its pair held fixed.
BULK_SENSITIVITY: dict[tuple[str, ...], tuple[float, ...]] = {
    ("vp",): (2.0,),
    ("impedance",): (1.0,),
    ("vp", "rho"): (2.0, 1.0),
    ("impedance", "rho"): (2.0, -1.0),
    ("bulk", "rho"): (1.0, 0.0),
}
#: Their changes are absolute.
THOMSEN = "epsilon", "delta"
#: The parameters that are fields of a `Medium`.
FIELDS = "vp", "vs", "rho", *THOMSEN


def check_parameters(
    parameters: str | Sequence[str],
    valid: Collection[tuple[str, ...]] = BULK_SENSITIVITY,
    extra: Sequence[str] = (),
) -> tuple[str, ...]:
    """Return `parameters` as one of the `valid` tuples, with or for any of the `extra` names."""
    names = (parameters,) if isinstance(parameters, str) else tuple(parameters)
    rest = tuple(name for name in names if name not in extra)
    if not (rest in valid if rest else names) or any(names.count(name) > 1 for name in extra):
        choices = ", ".join(repr(each if each[1:] else each[0]) for each in valid)
        more = f", with or without {' and '.join(map(repr, extra))}, or those alone" * bool(extra)
        raise ValueError(f"`parameters` must be one of {choices}{more}; got {parameters!r}")
    return names


def density_row(parameters: Sequence[str]) -> int | None:
    """Which of them changes the density, if any. Impedance alone does, at constant velocity."""
    return next((parameters.index(n) for n in ("rho", "impedance") if n in parameters), None)


def field_of(medium: Medium, name: str) -> NDArray:
    """The values of a parameter that is a field of the medium, given or not."""
    if name not in FIELDS:
        raise ValueError(f"{name!r} is no field of a Medium; here `parameters` are among {FIELDS}")
    field = density(medium) if name == "rho" else getattr(medium, name)
    return np.zeros(medium.shape) if field is None else field


def impedance_change(parameters: Sequence[str], model: NDArray) -> NDArray:
    """The relative one that acoustic `parameters` make. `model` has a first axis for them."""
    names = tuple(name for name in parameters if name not in THOMSEN)
    bulk = dict(zip(names, BULK_SENSITIVITY.get(names, ()), strict=True))
    row = density_row(parameters)
    return (
        np.tensordot([bulk.get(n, 0) + (i == row) for i, n in enumerate(parameters)], model, 1) / 2
    )


def density(medium: Medium) -> NDArray:
    """The density that the wave equation takes."""
    return np.ones(medium.shape) if medium.rho is None else medium.rho
