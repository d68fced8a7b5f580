"""The arguments of a post-stack inversion, and the slips that are usual in them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import binary_opening

from ..._core.checks import broadcast, finite_array, warn
from ...acquisition.survey import check_wavcenter
from ...io import Grid
from .reflection import filled_log, known_values, masked_values, positive_field

# Fewer zeros in a row are chance, as in data that were stored as integers.
_SHORTEST_MUTE = 3
# A well and a background that differ by these factors may be, and are, in different units.
_UNLIKELY, _IMPOSSIBLE = 2.8, 8.0
# Impedances in kg/m²s, from below water's to above any sediment's.
_WATER_TO_ROCK = (1e6, 3e7)


@dataclass(frozen=True)
class Stack:
    """Traces with time last, which are zero where they are not `live`, and their wavelet."""

    data: NDArray
    live: NDArray
    wavelet: NDArray
    centre: int


def live_samples(d: ArrayLike | Grid) -> tuple[NDArray, NDArray]:
    """The data, and where they are neither masked, muted nor dead."""
    values = masked_values(d)
    if isinstance(d, Grid):
        if d.domain != "time":
            raise ValueError(
                "`d` is a grid in depth, where the wavelet stretches with velocity; convert it to "
                "time, or pass `d.data` if one wavelet in depth does hold for all of it"
            )
        values = np.ma.masked_where(np.broadcast_to(d.traces[..., None] < 0, values.shape), values)
    data = finite_array("d", values.filled(0))
    if not 1 <= data.ndim <= 3 or data.shape[-1] < 3 or not data.size:
        raise ValueError(
            f"`d` must be traces of three samples or more, time last; got {data.shape}"
        )
    run = np.ones((1,) * (data.ndim - 1) + (_SHORTEST_MUTE,), bool)
    return data, ~(binary_opening(data == 0, run) | np.ma.getmaskarray(values))


def checked_stack(d: ArrayLike | Grid, wavelet: ArrayLike, wavcenter: int | None) -> Stack:
    """The data with their wavelet."""
    data, live = live_samples(d)
    pulse = finite_array("wavelet", wavelet).astype(float)
    if pulse.ndim != 1 or not pulse.any():
        raise ValueError(f"`wavelet` must be one trace that is not zero; got shape {pulse.shape}")
    centre = len(pulse) // 2 if wavcenter is None else check_wavcenter(wavcenter, pulse)
    return Stack(data, live, pulse, centre)


def check_same_grid(**arguments: object) -> None:
    """Refuse grids that have the same shape, perhaps, but lie in different places."""
    grids = [(name, grid) for name, grid in arguments.items() if isinstance(grid, Grid)]
    for name, grid in grids[1:]:
        first, model = grids[0]
        if grid.domain != model.domain or not (
            math.isclose(grid.spacing[-1], model.spacing[-1], rel_tol=1e-4)
            and abs(grid.origin[-1] - model.origin[-1]) < model.spacing[-1] / 2
        ):
            raise ValueError(
                f"`{name}` starts at {grid.origin[-1]:g} in {grid.domain} with steps of "
                f"{grid.spacing[-1]:g}, but `{first}` at {model.origin[-1]:g} in {model.domain} "
                f"with steps of {model.spacing[-1]:g}; resample it"
            )


def checked_impedances(
    background: ArrayLike | Grid | None,
    constraints: ArrayLike | Grid | None,
    shape: tuple[int, ...],
) -> tuple[NDArray, NDArray, NDArray]:
    """The logarithms of the starting model and of the constraints, and where those are known."""
    well, known = np.zeros(shape), np.zeros(shape, bool)
    if constraints is not None:
        values, known = known_values("constraints", constraints)
        _check_not_transposed("constraints", values.shape, shape)
        if values.shape != shape:
            raise ValueError(
                f"`constraints` has shape {values.shape}, but `d` {shape}; fill it with NaN"
            )
        well = np.log(positive_field("constraints", np.where(known, values, 1)), dtype=float)
    if background is None:
        if known.any() and (span := np.ptp(well[known])) > 2 * math.log(_IMPOSSIBLE):
            raise ValueError(
                f"`constraints` differ by a factor of {np.exp(span):.3g}; give all wells in the "
                "same units, and NaN for null values"
            )
        return np.full(shape, well.T[known.T][0] if known.any() else 0.0), well, known

    _check_not_transposed("background", masked_values(background).shape, shape)
    model = broadcast("background", filled_log("background", background), shape).astype(float)
    for trace in map(tuple, np.argwhere(known.any(axis=-1))):
        _check_units(model[trace][known[trace]], np.exp(well[trace][known[trace]]))
    if not known.any():
        check_not_logarithm("background", model)
    return np.log(model), well, known


def check_not_logarithm(name: str, values: NDArray) -> None:
    """Warn of impedances that all lie where their logarithms would."""
    least, most = np.log(_WATER_TO_ROCK)
    if least < values.min() and values.max() < most:
        warn(
            f"`{name}` lies between {values.min():.3g} and {values.max():.3g}, like the "
            f"logarithm of an impedance in kg/m²s; if it is one, pass `np.exp({name})`"
        )


def _check_not_transposed(name: str, given: tuple[int, ...], shape: tuple[int, ...]) -> None:
    if not given or given[-1] in (shape[-1], 1, math.prod(shape)):
        return
    if sorted(given) == sorted(shape) or given == shape[:1]:
        raise ValueError(
            f"`{name}` has shape {given}, but `d` {shape}; time must be the last axis of both, "
            "so transpose the one that has it as its first axis"
        )


def _check_units(background: NDArray, well: NDArray) -> None:
    """Compare the two at the samples of one well."""
    ours, theirs = float(np.median(background)), float(np.median(well))
    if (factor := max(ours / theirs, theirs / ours)) < _UNLIKELY:
        return
    found = f"`background` is about {ours:.3g} where `constraints` are about {theirs:.3g}"
    cure = "give both in the same units (1 g/cm³ × km/s is 1e6 kg/m²s, and 1 ft is 0.3048 m)"
    small, name = min((ours, "background"), (theirs, "constraints"))
    if any(abs(log(max(ours, theirs)) / small - 1) < 0.04 for log in (math.log, math.log10)):
        cure = f"`{name}` looks like a logarithm, so pass the impedance itself; or else {cure}"
    elif factor < _IMPOSSIBLE:
        warn(f"{found}; {cure}")
        return
    raise ValueError(f"{found}; {cure}")
