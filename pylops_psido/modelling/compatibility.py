"""Checks that a survey can be simulated in a medium, and that the problem is not too large."""

import math
from collections.abc import Collection, Iterable, Sequence

import numpy as np
from scipy.optimize import brentq

from .._core.checks import warn
from .._core.resources import free_memory
from ..acquisition import Medium, Survey
from ..acquisition.spectrum import top_frequency
from ..acquisition.survey import require_wavelet
from .engine.domain import LAYER, STATION_RADIUS
from .engine.stations import PRESSURE
from .engine.stencil import squared_wavenumber

# The sampling warning allows this error in phase velocity, for all but 1% of the energy.
_PHASE_ERROR, _ENERGY_TAIL = 0.005, 0.01
# More cells than this in the shortest wavelength point to a slip in units.
_ABSURD_SAMPLING = 1000
# So do more stations than this, all in one cell.
_CROWD = 16
# A station this close to an edge, in cells, is on it.
_SLACK = 1e-3
# Larger problems than these come from slips, and would seem to hang.
_MOST_SAMPLES = 10**6
_MOST_STEPS = 10**7
_MOST_CELLS = 2**31 - 1  # the kernels count in C's int
# No physics is set up in fewer bytes a cell.
_SET_UP = 40


def check_geometry(medium: Medium, survey: Survey) -> None:
    """Raise if the survey does not lie in the medium."""
    for name, value, kind in (("medium", medium, Medium), ("survey", survey, Survey)):
        if not isinstance(value, kind):
            raise TypeError(f"`{name}` must be a {kind.__name__}, got {type(value).__name__}")
    if survey.ndim != medium.ndim:
        raise ValueError(
            f"`medium` is {medium.ndim}D, but `sources` has shape {survey.sources.shape}; "
            "coordinates are (ndim, n), so transpose them if they are (n, ndim)"
        )
    _check_samples(survey)
    if not len(survey):
        return
    _check_inside("sources", survey.sources, medium)
    receivers = np.hstack(survey.receivers)
    _check_inside("receivers", receivers, medium)
    stations = np.hstack([survey.sources, receivers])
    if stations.shape[1] > _CROWD and (np.ptp(stations, axis=1) < medium.spacing).all():
        warn("`sources` and `receivers` all lie within one cell; they may be in km, not m")


def fields_of(*media: Medium) -> set[str]:
    """The names of all that any of them was given. What is no `Medium` is refused elsewhere."""
    attributes = (getattr(medium, "__dict__", {}).items() for medium in media)
    return {name for each in attributes for name, value in each if value is not None}


def unhonoured(fields: Collection[str], honoured: Collection[str]) -> list[str]:
    """Those of a medium's `fields` that change P waves, and are not `honoured`."""
    changing = Medium._ANISOTROPY + Medium._ATTENUATION
    return [name for name in changing if name in fields and name not in honoured]


def check_honoured(medium: Medium, honoured: Collection[str], waves: str) -> None:
    """Refuse anisotropy or attenuation that these `waves` would ignore."""
    if names := unhonoured(fields_of(medium), honoured):
        raise ValueError(
            f"{waves} cannot honour the medium's {', '.join(f'`{name}`' for name in names)}. "
            "Leave that out of the Medium, or use AcousticBorn, or `simulate` with elastic=False"
        )


def check_surroundings(surroundings: Medium, medium: Medium, needs: Sequence[str]) -> None:
    """Raise if they cannot continue the medium, for waves that need these fields."""
    if not isinstance(surroundings, Medium):
        raise TypeError(f"`surroundings` must be a Medium, got {type(surroundings).__name__}")
    if (surroundings.shape, surroundings.bounds) != (medium.shape, medium.bounds):
        raise ValueError(f"`surroundings` must have the grid of `medium`: {surroundings}, {medium}")
    for name in needs:
        if getattr(surroundings, name) is None:
            raise ValueError(f"`surroundings` must have `{name}`, as `medium` has")
    # No density means 1, which suits a perturbation of 1 but not a density in kg/m³.
    given = [each.rho for each in (medium, surroundings) if each.rho is not None]
    if len(given) == 1 and given[0].min() > 2:
        raise ValueError("`medium` and `surroundings` must both have `rho`, or neither")


def check_ray_sampling(medium: Medium, survey: Survey) -> None:
    """Warn if the cells are so far apart that they scatter like a grating."""
    frequency, wavelength = _shortest_wave(medium, survey, medium.vp.min())
    if max(medium.spacing) > wavelength / 2:
        warn(
            f"the grid has under 2 cells per wavelength at {frequency:.3g} Hz, so a smooth layer "
            f"will scatter like a row of points; a `spacing` of {0.495 * wavelength:.3g} m would do"
        )


def _shortest_wave(medium: Medium, survey: Survey, velocity: float) -> tuple[float, float]:
    """Its frequency and length. Warns if that spans an absurd number of cells."""
    require_wavelet(survey)
    frequency = top_frequency(survey.wavelet, survey.dt, _ENERGY_TAIL)
    wavelength = velocity / frequency
    if (cells := wavelength / max(medium.spacing)) > _ABSURD_SAMPLING:
        warn(f"the grid has {cells:.0f} cells per wavelength; `spacing` may be in km, not m")
    return frequency, wavelength


def _check_inside(name: str, stations: np.ndarray, medium: Medium) -> None:
    axes = zip("yxz"[-medium.ndim :], stations, medium.bounds, medium.spacing, strict=True)
    for axis, positions, (low, high), spacing in axes:
        slack = _SLACK * spacing
        if positions.min() < low - slack or positions.max() > high + slack:
            raise ValueError(
                f"`{name}` lie outside the model: they span {axis} = {positions.min():.10g} to "
                f"{positions.max():.10g} m, and the model {low:.10g} to {high:.10g} m. Check "
                "`origin` and `spacing` (in m), that depth is the last axis and positive down, "
                "and that coordinates are (ndim, n). If a SEG-Y file stores depths as positive "
                "elevations, pass `elevations_are_depths=True` to `read_segy`"
            )


def check_submerged(medium: Medium, survey: Survey, source: str, sensed: Sequence[str]) -> None:
    """Raise if a station of pressure lies on the free surface."""
    top, receivers = medium.origin[-1], np.hstack(survey.receivers)
    for name, stations, kind in (
        ("sources", survey.sources, source),
        ("receivers", receivers, np.resize(sensed, receivers.shape[1])),
    ):
        on_top = stations[-1] - top < _SLACK * medium.spacing[-1]
        if count := np.count_nonzero(on_top & (kind == PRESSURE)):
            raise ValueError(
                f"{count} of the `{name}` lie on the free surface, at depth {top:g} m. The "
                "pressure there is always zero, since the ghost cancels the wave, so they would "
                "emit and record nothing; give them their true depth. For receivers on the sea "
                "floor, pass `ocean_bottom=True` to `read_segy`"
            )


def cells_per_wavelength(order: int) -> float:
    """What a stencil of this order needs, if waves are not to disperse."""
    phase = brentq(
        lambda kh: 1 - np.sqrt(squared_wavenumber(order, kh)) / kh - _PHASE_ERROR, 0.01, np.pi
    )
    return float(2 * np.pi / phase)


def check_sampling(medium: Medium, survey: Survey, order: int, velocity: float) -> None:
    """Warn of numerical dispersion in waves of this velocity, and refuse too many time steps."""
    require_wavelet(survey)
    # No stencil can exceed this step (CFL), so the refusal needs no set-up.
    check_steps(survey, 1 / (medium.vp.max() * math.hypot(*(1 / h for h in medium.spacing))))
    frequency, wavelength = _shortest_wave(medium, survey, velocity)
    cells = wavelength / max(medium.spacing)
    needed = cells_per_wavelength(order)
    if cells < needed:
        warn(
            f"the grid has {cells:.1f} cells per wavelength at {frequency:.3g} Hz and "
            f"{velocity:.5g} m/s, but space_order={order} needs {needed:.1f}, so waves will "
            f"disperse; a `spacing` of {0.99 * wavelength / needed:.3g} m or less would do"
        )


def _check_samples(survey: Survey) -> None:
    """Refuse too long a record or wavelet."""
    if survey.nt > _MOST_SAMPLES:
        raise ValueError(
            f"`nt` is {survey.nt:,}, but the limit is {_MOST_SAMPLES:,} samples. It counts those "
            "of one trace; cut a longer record, or resample it"
        )
    if survey.wavelet is not None and (length := survey.wavelet.shape[-1]) > _MOST_SAMPLES:
        raise ValueError(
            f"`wavelet` has {length:,} samples, but the limit is {_MOST_SAMPLES:,}; cut it"
        )


def check_steps(survey: Survey, step: float) -> None:
    """Refuse a shot that would take too many time steps of `step` seconds."""
    onset = -survey.wavcenter * survey.dt
    start = min(survey.t0, onset)
    end = max(survey.t0 + survey.nt * survey.dt, onset + survey.wavelet.shape[-1] * survey.dt)
    if end - start > _MOST_STEPS * step:
        raise ValueError(
            f"a shot from {start:.4g} to {end:.4g} s, in stable time steps of at most {step:.2g} "
            f"s, is past the limit of {_MOST_STEPS:,} steps. The step is about the least `spacing` "
            "over the largest `vp`: check those (m and m/s), and `nt`, `dt` and `t0` (s)"
        )


def check_cells(shapes: Iterable[tuple[int, ...]]) -> None:
    """Refuse a shot whose grid is too large for the kernels, or even to be set up."""
    frame = 2 * (LAYER + STATION_RADIUS)
    cells, shape = max((math.prod(n + frame for n in shape), shape) for shape in shapes)
    size = f"a shot's grid of shape {shape} has {cells:,} cells with its absorbing layer"
    cure = "narrow the `aperture`, or use a coarser model"
    if cells > _MOST_CELLS:
        raise ValueError(f"{size}, but the limit is {_MOST_CELLS:,}; {cure}")
    if (needed := _SET_UP * cells) > (free := free_memory()):
        raise MemoryError(
            f"{size}. Setting it up takes over {needed / 1e6:.0f} MB, but {free / 1e6:.0f} MB are "
            f"free; {cure}"
        )
